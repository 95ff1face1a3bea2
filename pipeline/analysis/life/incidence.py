"""The cumulative incidence of competing modes: Aalen and Johansen's estimate, with late entry and counts."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...core.arrays import Floats, Ints
from ...schemas.config import Config
from ...schemas.incidence import Incidence
from ...schemas.notes import Note
from ...schemas.notes.quantiles import OrderOfFailuresUnknown
from ...schemas.records import Lifetimes
from ...schemas.table import ALL
from ..graph import analysis
from ..samples import Samples
from .survival import log_log_bounds, risk_sets


@analysis(step="comparison")
def cumulative_incidence(lives: Lifetimes, config: Config) -> tuple[DataFrame[Incidence], list[Note]]:
    """F(t) = Σ R(just before) × failures of the mode / at risk, where R is that of the whole unit."""
    rows = lives.rows
    if not lives.competing or not len(rows) or rows["mode"].nunique() < 2:
        return Incidence.no_own_rows(), []
    unseen = (rows["entry"] == rows["time"]) & (rows["entry"] > 0)
    rows = rows[rows["age_known"] & ~unseen & (rows["count"] > 0)]
    if rows.loc[rows["failed"], "mode"].nunique() < 2:
        return Incidence.no_own_rows(), []
    cause, modes = pd.factorize(rows["mode"], sort=True)
    units, row = _whole_units(rows)
    steps, overlapping = risk_sets(units)
    jumps = _jumps(units, cause[row], _unit_curve(steps[steps["failures"] > 0], units))
    jumps = jumps[~jumps["sample"].isin(overlapping) & (modes != ALL)[jumps["cause"].to_numpy()]]
    incidence, variance = _accumulated(jumps)
    incidence = np.where(jumps["broken"], np.nan, incidence)
    lower, upper = log_log_bounds(incidence, variance / incidence**2, config.alpha)
    table = units.label(
        jumps["sample"].to_numpy(),
        mode=modes.array.take(jumps["cause"].to_numpy()),
        time=jumps["time"].to_numpy(),
        incidence=incidence,
        lower=lower,
        upper=upper,
    )
    return table, [OrderOfFailuresUnknown(**units.places[i]) for i in overlapping]


def _whole_units(rows: pd.DataFrame) -> tuple[Samples, Ints]:
    """A sample for the fleet and for each segment, in which every mode fails; and the origin of each row."""
    segment, names = pd.factorize(rows["segment"], sort=True)
    by_time = np.argsort(rows["time"].to_numpy(), kind="stable")
    grouped = by_time[(names != ALL)[segment[by_time]]]
    grouped = grouped[np.argsort(segment[grouped], kind="stable")]
    row = np.concatenate([by_time, grouped])
    sample = np.concatenate([np.zeros_like(by_time), np.cumsum(names != ALL)[segment[grouped]]])
    keys = pd.DataFrame({"segment": [ALL, *names[names != ALL]], "mode": ALL, "repairable": False})
    entry, lower, time, count = (
        rows[name].to_numpy(float)[row] for name in ("entry", "time_lower", "time", "count")
    )
    lower = np.where(np.isnan(lower), time, lower)
    return Samples(keys, sample, entry, lower, time, rows["failed"].to_numpy()[row], count), row


def _unit_curve(steps: pd.DataFrame, units: Samples) -> pd.DataFrame:
    """At each age with a failure: the unit's reliability and Greenwood's sum, both just `before` it."""
    sample, failures = steps["sample"], steps["failures"]
    at_risk = steps["at_risk"].clip(lower=failures)
    after = (1 - failures / at_risk).groupby(sample).cumprod()
    terms = (failures / (at_risk * (at_risk - failures))).where(at_risk > failures, 0.0)
    last_entry = np.maximum.reduceat(units.entry, units.offsets[:-1])[sample.to_numpy()]
    return steps.assign(
        at_risk=at_risk,
        before=after.groupby(sample).shift(fill_value=1.0),
        greenwood=terms.groupby(sample).cumsum() - terms,
        broken=((after == 0) & (last_entry >= steps["time"])).groupby(sample).cummax(),
    )


def _jumps(units: Samples, cause: Ints, curve: pd.DataFrame) -> pd.DataFrame:
    """The curve's row for each age at which a mode has `own` failures, by sample, mode and age."""
    sample, time = units.sample[units.failed], units.time[units.failed]
    step = np.cumsum((np.diff(sample, prepend=-1) != 0) | (np.diff(time, prepend=-1.0) != 0)) - 1
    own = pd.Series(units.count[units.failed]).groupby([sample, cause[units.failed], step]).sum()
    rows = curve.take(own.index.get_level_values(2)).reset_index(drop=True)
    return rows.assign(cause=own.index.get_level_values(1), own=own.to_numpy())


def _accumulated(jumps: pd.DataFrame) -> tuple[Floats, Floats]:
    """The incidence and its variance by the delta method, with the squares expanded into running sums."""
    curve = jumps.groupby(["sample", "cause"]).ngroup().to_numpy()

    def running(terms: pd.Series) -> pd.Series:
        return terms.groupby(curve).cumsum()

    at_risk, own = jumps["at_risk"], jumps["own"]
    rise = jumps["before"] * own / at_risk
    now = running(rise)
    # The incidence stood at `was` through every failure since this mode's last.
    was, since = now - rise, jumps["greenwood"] - jumps["greenwood"].groupby(curve).shift(fill_value=0.0)
    variance = (
        now**2 * running(since)
        - 2 * now * running(since * was)
        + running(since * was**2)
        + running(rise**2 * (at_risk - own) / (at_risk * own))
        - 2 * (now * running(rise / at_risk) - running(now * rise / at_risk))
    )
    return now.clip(upper=1).to_numpy(), variance.clip(lower=0).to_numpy()
