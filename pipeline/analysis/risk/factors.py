"""The attributes that may bear on the failure rate."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...schemas.config import Config
from ...schemas.notes import Note
from ...schemas.notes.factors import AttributesLeftOut, MayFollowFailures, SetByOutcome, Unfit
from ...schemas.records import Attributes, EventLog, Lifetimes
from ..graph import analysis
from .outcome_set import EXACT, Outcomes, agreement, is_suspect, restates_age, trace_of_outcome

MOST_FACTORS, MOST_LEVELS = 30, 40
BLANK, OTHER = "(blank)", "(other)"

_LABEL = re.compile(
    r"(?i:(?<![a-z])(id|no|nr|number|serial|key|ref|code|mrn|zip|postcode|type|model|batch|lot)\W*$)"
    r"|(?i:(nummer|typ|type|code)$)|(?i:^(id|code|código|codigo|n[°º])(?![a-z]))|#$|[a-z]I[dD]$"
    r"|[A-Z]{3}(?<!FLU)(?<!LIQU)(?<!SOL)ID$"
)
_REVISED = re.compile(
    r"condition|score|health|risk|priorit|critical|status|inspect|(?<![a-z])(re)?lin(ed|ing)|rehab|repair|"
    r"replac|renew|refurb|rebuil|retrofit|upgrad|overhaul|modif|zustand|saniert|[ée]tat(?![a-z])|r[ée]nov|"
    r"estado|condici|(?<![a-z])stato",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Factors:
    """Row for row with `Attributes`: categorical columns without NULL, and float columns with NaN."""

    rows: pd.DataFrame = field(default_factory=pd.DataFrame)


@analysis(step="model")
def usable_factors(
    attributes: Attributes, lives: Lifetimes, log: EventLog, config: Config
) -> tuple[Factors, list[Note]]:
    """Those that `[risk] factors` names, or else all that can say something of the failures to come."""
    named, cells = config.risk.factors, attributes.rows.reset_index(drop=True)
    names = [name for name in cells if named is None or name in named]
    if not names or cells.empty:
        return Factors(), []
    outcomes = Outcomes.of(lives, log, cells[list(attributes.dates)])
    kept: dict[str, pd.Series] = {}
    unfit: dict[Unfit, list[str]] = {}
    notes: list[Note] = []
    for name in names:
        values = _typed(cells[name], name)
        reason: Unfit | None = "constant" if values.nunique(dropna=False) < 2 else None
        if named is None:
            reason = reason or ("date" if name in attributes.dates else _kind_unfit(values, outcomes))
        if not reason and (trace := trace_of_outcome(values, outcomes)):
            notes.append(SetByOutcome(name, trace, used=named is not None))
            if named is None:
                continue
        if named is None:
            reason = reason or _says_nothing_new(values, kept, outcomes)
        if reason:
            unfit.setdefault(reason, []).append(name)
        else:
            kept[name] = values
    if len(kept) > MOST_FACTORS:
        unfit["surplus"] = sorted(kept, key=lambda name: -_strength(kept[name], outcomes))[MOST_FACTORS:]
        kept = {name: values for name, values in kept.items() if name not in unfit["surplus"]}
    warned = {note.name for note in notes if isinstance(note, SetByOutcome)}
    doubted = [n for n in kept if n not in warned and (_REVISED.search(n) or is_suspect(kept[n], outcomes))]
    notes += [AttributesLeftOut(tuple(own), reason) for reason, own in unfit.items()]
    notes += [MayFollowFailures(tuple(doubted))] if doubted else []
    rows = {name: own if own.dtype == float else _levels(own, outcomes) for name, own in kept.items()}
    return Factors(pd.DataFrame(rows, cells.index).set_axis(attributes.rows.index)), notes


def _typed(cells: pd.Series, header: str) -> pd.Series:
    """Floats, where nearly all the filled cells are quantities and not codes; otherwise the text."""
    codes, texts = pd.factorize(cells)
    parsed = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
    numbers = pd.Series(np.append(np.where(np.isfinite(parsed), parsed, np.nan), np.nan)[codes], cells.index)
    if numbers.nunique() < 3 or numbers.count() < 0.9 * cells.count():
        return cells
    whole = (numbers.dropna() % 1 == 0).all()
    return cells if whole and (_LABEL.search(header) or texts.str.match(r"0\d").any()) else numbers


def _kind_unfit(values: pd.Series, outcomes: Outcomes) -> Unfit | None:
    counts = outcomes.rows["count"].groupby(values).sum()
    if values.dtype == float:
        # Measured whole numbers that lie this densely would tie somewhere.
        ties = len(counts) ** 2 / (2 * (values.max() - values.min() + 1))
        serial = len(counts) == values.count() and ties > 10 and (counts.index % 1 == 0).all()
        return "names" if serial else None
    scattered = (
        len(counts) > max(counts.sum() / 2, 2) or counts.nlargest(MOST_LEVELS).sum() < counts.sum() / 2
    )
    prose = len(counts) > MOST_LEVELS and np.median(counts.index.str.count(" ")) >= 4
    return "names" if scattered or prose else None


def _says_nothing_new(values: pd.Series, kept: dict[str, pd.Series], outcomes: Outcomes) -> Unfit | None:
    numbers = values if values.dtype == float else _years(values)
    if numbers is not None and restates_age(numbers, outcomes):
        return "age"
    others = [*(outcomes.rows[name] for name in ("segment", "size") if name in outcomes.rows), *kept.values()]
    return "duplicate" if any(_repeats(values, other) for other in others) else None


def _years(cells: pd.Series) -> pd.Series | None:
    """Two years of installation are too few values to have been read as numbers."""
    return cells.astype(float) if cells.dropna().str.fullmatch(r"(19|20)[0-9]{2}").all() else None


def _repeats(values: pd.Series, other: pd.Series) -> bool:
    """Whether two columns put the rows in the same order, or in the same groups."""
    if values.dtype == float and other.dtype == float:
        return not (values.notna() & other.isna()).any() and abs(agreement(values, other)) >= EXACT
    (first, these), (second, those) = (pd.factorize(own, use_na_sentinel=False) for own in (values, other))
    # A long list of names and that of their codes are seldom quite in step.
    most = 1.1 * min(len(these), len(those))
    return max(len(these), len(those)) < most and len(pd.unique(first * len(those) + second)) < most


def _levels(cells: pd.Series, outcomes: Outcomes) -> pd.Series:
    counts = outcomes.rows["count"].groupby(cells).sum()
    if len(counts) > (room := MOST_LEVELS - cells.hasnans):
        cells = cells.where(cells.isna() | cells.isin(counts.nlargest(room - 1).index), OTHER)
    return cells.fillna(BLANK).astype("category")


def _strength(values: pd.Series, outcomes: Outcomes) -> float:
    """Pearson's statistic of the failures by level against the exposure, in standard deviations."""
    rows = outcomes.rows
    groups = (
        np.ceil(5 * values.rank(pct=True)).fillna(0) if values.dtype == float else _levels(values, outcomes)
    )
    sums = rows[["failures", "exposure"]].mul(rows["count"], axis=0).groupby(groups, observed=True).sum()
    expected = sums["exposure"] / sums["exposure"].sum() * sums["failures"].sum()
    freedom = max(len(sums) - 1, 1)
    return float(
        (((sums["failures"] - expected) ** 2 / expected)[expected > 0].sum() - freedom) / freedom**0.5
    )
