"""The base of every section of `wearout.toml`."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Unknown keys and values that are not finite are errors. Each field has a description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)
