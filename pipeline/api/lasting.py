"""The chance of lasting a further time, from fits that have been made."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.distributions import remaining
from ..core.distributions.models import MODELS
from ..core.errors import ConfigError
from ..core.phrases import nearest

_KEYS = ["dataset", "segment", "mode", "family"]
_COLUMNS = [*_KEYS, "age", "further", "chance"]


def chance_of_lasting(
    result: Mapping[str, pd.DataFrame], age: ArrayLike, further: ArrayLike, *, family: str | None = None
) -> pd.DataFrame:
    """The chance that a part which works at `age` lasts a `further` time, for each segment and mode.

    result: what `fits` or `analyse` returned. age, further: numbers, or lists of one length.
    family: the fit to use; by default the best.
    """
    if not isinstance(result, Mapping) or not {"fits", "fit_parameters"} <= set(result):
        raise ConfigError("result holds no fits. Give what wearout.fits(data) returns.")
    ages, spans = _times(age, further)
    fits, parameters = result["fits"], result["fit_parameters"]
    chosen = fits[fits["rank"] == 1] if family is None else fits[fits["family"] == family]
    if family is not None and chosen.empty:
        known = fits["family"].unique().tolist()
        raise ConfigError(f'family: the result has no fit of "{family}". {nearest(str(family), known)}')
    parts = []
    for name, rows in chosen[_KEYS].merge(parameters).groupby("family"):
        kind, wide = MODELS[str(name)], rows.pivot(index=_KEYS, columns="parameter", values="value")
        model = kind(*(wide[[parameter]].to_numpy() for parameter in kind.names))
        asked = wide.index.to_frame(index=False).merge(pd.DataFrame({"age": ages, "further": spans}), "cross")
        parts.append(asked.assign(chance=remaining.chance_of_lasting(model, ages, spans).ravel()))
    if not parts:
        return pd.DataFrame(columns=_COLUMNS)
    return pd.concat(parts).sort_values(_KEYS, kind="stable", ignore_index=True)


def _times(age: ArrayLike, further: ArrayLike) -> tuple[Floats, Floats]:
    wrong = ConfigError(
        "age and further must be finite numbers of 0 or more, in the time unit, or lists of one length."
    )
    try:
        given = [np.atleast_1d(values) for values in (age, further)]
        times = np.array(np.broadcast_arrays(*given))
    except (TypeError, ValueError):
        raise wrong from None
    if times.dtype.kind not in "iuf" or times.ndim != 2 or not (np.isfinite(times) & (times >= 0)).all():
        raise wrong
    return times[0].astype(float), times[1].astype(float)
