"""The costs that a log suggests, as a `[planning]` block for the owner to correct and take."""

import pandas as pd

from ...core.phrases import counted, number
from ...schemas.table import ALL
from ..toml_text import toml_comment, toml_keys

_MOST_MODES = 20
_CAUTION = (
    "The log's mean costs, of the events that have one above 0. A failure's consequences, such as lost",
    "production and damage, are seldom in its order: add them to `failure`, or too little will be replaced.",
    "To plan with these costs, remove the # from the lines below.",
)


def proposed_costs(events: pd.DataFrame) -> list[str]:
    """Comment lines; none where no failure has a cost. The cheaper modes of many are pooled as `all`."""
    if not len(events):
        return []
    priced = events.loc[events["cost"] > 0, ["mode", "action", "cost"]]
    spent = priced[priced["action"] == "failure"].groupby("mode")["cost"].sum()
    named = list(spent.drop(ALL, errors="ignore").nlargest(_MOST_MODES).index)
    groups = [(mode, priced[priced["mode"] == mode]) for mode in named]
    groups.append((ALL, priced[~priced["mode"].isin(named)]))
    lines = [_line(mode, rows) for mode, rows in groups if (rows["action"] == "failure").any()]
    return [toml_comment(line) for line in (*_CAUTION, "[planning]", *lines)] if lines else []


def _line(mode: str, rows: pd.DataFrame) -> str:
    """The mean, not the median, since the policy weighs the cost to expect."""
    planned, failed = (rows.loc[rows["action"] == action, "cost"] for action in ("preventive", "failure"))
    costs = {"preventive": _mean(planned if len(planned) else failed), "failure": _mean(failed)}
    basis = _basis(planned, "preventive job") if len(planned) else "set preventive yourself: none has a cost"
    return f"costs.{toml_keys({mode: costs}, '')}  # {basis}; {_basis(failed, 'failure')}"


def _mean(costs: pd.Series) -> float:
    rounded = float(f"{costs.mean():.3g}")
    return int(rounded) if rounded.is_integer() and rounded < 1e15 else rounded


def _basis(costs: pd.Series, noun: str) -> str:
    return f"{counted(len(costs), noun)}, median {number(costs.median())}"
