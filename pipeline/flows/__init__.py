"""All that knows Prefect or Dask. The one public name is the flow `run`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .flow import run

__all__ = ["run"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Imports the flow on first use: Prefect reads its settings as it is imported."""
        # A caller catches the second, and a stored deployment may name the third.
        if name not in ("run", "DatasetsFailed", "scheduled"):
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import flow

        return getattr(flow, name)
