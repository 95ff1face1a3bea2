"""Units written in cells, such as 12 mm/s, $40 or 2d 4h, and the one unit that each column is read in."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.phrases import listed
from ...core.time_units import DAYS_A_YEAR, standard_unit
from ..sources.sheet import Sheet
from .languages import unit_words, words
from .vocabulary import hours_in

_HOURS = {"ms": 1 / 3.6e6, "s": 1 / 3600, "min": 1 / 60, "h": 1.0, "days": 24.0, "weeks": 168.0}
_HOURS |= {"months": 2 * DAYS_A_YEAR, "years": 24 * DAYS_A_YEAR}
_KINDS: dict[str, dict[str, float]] = {
    "time": _HOURS,
    "length": {
        "μm": 1e-6,
        "mm": 1e-3,
        "cm": 0.01,
        "m": 1,
        "km": 1e3,
        "in": 0.0254,
        "ft": 0.3048,
        "miles": 1609.344,
    },
    "mass": {"mg": 1e-6, "g": 1e-3, "kg": 1, "lb": 0.45359237},
    "pressure": {"Pa": 1, "hPa": 100, "kPa": 1e3, "MPa": 1e6, "mbar": 100, "bar": 1e5, "psi": 6894.757293},
    "volume": {"ml": 1e-3, "l": 1, "m3": 1e3},
    "current": {"mA": 1e-3, "A": 1, "kA": 1e3},
    "voltage": {"mV": 1e-3, "V": 1, "kV": 1e3},
    "resistance": {"mΩ": 1e-3, "Ω": 1, "kΩ": 1e3, "MΩ": 1e6, "GΩ": 1e9},
    "power": {"W": 1, "kW": 1e3, "MW": 1e6},
    "energy": {"Wh": 1, "kWh": 1e3, "MWh": 1e6},
    "force": {"N": 1, "kN": 1e3},
    "frequency": {"Hz": 1, "kHz": 1e3},
}
_UNCONVERTED = "% ‰ ° °C °F C F t dB dBA rpm ppm ppb Nm cSt s2 m2 mm2 kVA hp gal mph mil mils cycles pcs"
_SIZES = {unit: (kind, size) for kind, units in _KINDS.items() for unit, size in units.items()}
_SIZES |= {unit: (unit, 1) for unit in _UNCONVERTED.split()}
_ALIASES = {
    "um": "μm",
    "L": "l",
    "mL": "ml",
    "lbs": "lb",
    "RPM": "rpm",
    "PSI": "psi",
    "Bar": "bar",
    "MM": "mm",
}
_ALIASES |= {
    "oC": "°C",
    "degC": "°C",
    "degF": "°F",
    "mo": "months",
    "w": "weeks",
    "wks": "weeks",
    "ea": "pcs",
}
_MONEY = (
    "USD EUR AUD GBP PLN CHF CAD NZD JPY CNY INR BRL MXN ZAR SEK NOK DKK CZK HUF RON TRY RUB UAH KRW SGD AED"
)
CURRENCY = (
    rf"(?:\b[A-Z]{{1,2}})?\$|[€£¥₹₽₩₺₴₪฿₫元円]|"
    rf"\b(?:{_MONEY.replace(' ', '|')})\b|zł|Kč|руб\.?|\bkr\b\.?|\bFt\b"
)
_SIGNS = {"€": "EUR", "£": "GBP", "zł": "PLN", "Kč": "CZK", "₹": "INR", "US$": "USD", "R$": "BRL"}
_WITH_UNIT = r"^(?P<number>[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)(?P<unit> ?[\pL%‰°][^ ]{0,14})$"
_SPAN = r"^(?:\d+(?:\.\d+)? ?\pL+\.?,? ?\d.*|[\d.]+:\d\d[\d:.]*(?: ?h)?|P[\dYMWD]*T\d[\dHMS.]+)$"
_CLOCK = re.compile(r"(?:(\d+)(?:\.| ?(?:d|days?),? ))?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?h)?")
_TERM = r"(\d+(?:\.\d+)?) ?([^\W\d]+)\.?,? ?"
AGE_COLUMNS = frozenset(
    {"time", "time_lower", "entry", "age", "start", "end", "reading", "since_age", "cover_age"}
)
_ONLY = dict.fromkeys(("count", "failures", "at_risk", "withdrawn"), "pcs")


@lru_cache(maxsize=4096)
def _unit(text: str) -> str | None:
    """The standard spelling of what follows a number, with the space before it if there is one."""
    name = text.strip().removesuffix(".")
    # 12A and 3D are more often names than amperes and days.
    if len(text) == 1 and text.isupper():
        return None
    if "/" in name:
        above, below = (_unit(f" {part}") for part in name.split("/", 1))
        return above and below and f"{above}/{below}"
    known = name if name in _SIZES else _ALIASES.get(name) or standard_unit(name)
    foreign = not known and (text.startswith(" ") or not name.isascii()) and name.isalpha()
    return unit_words().get("".join(words(name))) if foreign else known


def factor(unit: str, target: str) -> float:
    """How many of `target` make one `unit`; NaN where they measure different things."""
    if unit == target:
        return 1.0
    if "/" in unit and "/" in target:
        (above, below), (over, under) = unit.split("/", 1), target.split("/", 1)
        return factor(above, over) / factor(below, under)
    (kind, size), (other, own) = _SIZES.get(unit, (unit, 1)), _SIZES.get(target, (target, 1))
    return size / own if kind == other else np.nan


def _duration(text: str, header: str) -> tuple[float, str] | None:
    if found := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
        in_minutes = found[4] is None and (header_unit(header) == "min" or "mm:ss" in header.lower())
        return 24 * days + hours + minutes / 60 + seconds / 3600, "min" if in_minutes else "h"
    if text.startswith("P"):
        calendar, _, clock = text[1:].lower().partition("t")
        text = calendar.replace("m", "mo") + clock.replace("m", "min")
    text = re.sub(r"^(\d+ ?h ?[0-5]\d)$", r"\1min", text)
    if not re.fullmatch(f"(?:{_TERM})+", text):
        return None
    terms = [(float(number), _unit(f" {name}") or "") for number, name in re.findall(_TERM, text)]
    short = "months" if terms[0][1] == "years" else "min"
    terms = [(number, short if unit == "m" else unit) for number, unit in terms]
    sizes = [_HOURS.get(unit, np.nan) for _, unit in terms]
    if np.isnan(sizes).any() or (np.diff(sizes) >= 0).any():
        return None
    unit = "h" if sizes[-1] <= 1 else terms[0][1]
    return sum(number * factor(own, unit) for number, own in terms), unit


def captured(texts: pd.Series, pattern: str, group: str) -> pd.Series:
    """As `str.extract`, without a step in Python for each cell."""
    found = pc.struct_field(pc.extract_regex(pa.array(texts), pattern), group)
    return pd.Series(pd.array(found, dtype="str"), texts.index)


def split_units(texts: pd.Series, currencies: pd.Series) -> pd.DataFrame:
    """Each text's `number` and `unit`. A duration in several parts is its `amount` times a number of 1."""
    spelt = captured(texts, _WITH_UNIT, "unit")
    units = spelt.map({text: _unit(text) for text in spelt.dropna().unique()}).astype("str")
    numbers = captured(texts, _WITH_UNIT, "number").where(units.notna(), texts)
    money = currencies.map({sign: f"¤{_SIGNS.get(sign, sign)}" for sign in currencies.dropna().unique()})
    found = pd.DataFrame({"number": numbers, "unit": units.fillna(money.astype("str")), "amount": 1.0})
    spans = texts[units.isna() & texts.str.contains(_SPAN)]
    read = {text: own for text in spans.unique() if (own := _duration(text, str(texts.name)))}
    if len(spans := spans[spans.isin(list(read))]):
        found.loc[spans.index, "number"] = "1"
        found.loc[spans.index, "amount"] = spans.map({text: own[0] for text, own in read.items()})
        found.loc[spans.index, "unit"] = spans.map({text: own[1] for text, own in read.items()})
    return found


def header_unit(header: str) -> str | None:
    """The unit that ends a header, as in `Wall (mm)` or `age_hours`."""
    bracketed = re.search(r"[(\[]([^()\[\]]+)[)\]]$", header)
    last = bracketed[1] if bracketed else re.split(r"[\s_]", header)[-1]
    # In "Phase A" and "Time in" the last word is no unit.
    if not bracketed and (last == "in" or (len(last) == 1 and not standard_unit(last))):
        return None
    return _unit(f" {last}" if bracketed else last.ljust(2))


@dataclass(frozen=True)
class _Reading:
    """The `unit` that a column is read in, and whether a number without one is taken to be in it."""

    unit: str | None
    bare: bool


def scales(units: pd.Series, filled: int, header: str, role: str | None, sheet: Sheet) -> pd.Series:
    """What each number is multiplied by to be in its column's unit; NaN where it cannot be."""
    counts = units.value_counts()
    names = _clarified(list(counts.index), header, role)
    counts = counts.groupby(names, sort=False).sum().sort_values(ascending=False, kind="stable")
    if (key := f"unit of {header}") not in sheet.style:
        sheet.style[key] = _settled(counts, filled, header, role, sheet)
    reading = sheet.style[key]
    factors = {unit: factor(name, reading.unit or "") for unit, name in names.items()}
    for fate, which in (("converted to", np.isfinite), ("rejected, as the column is in", np.isnan)):
        if others := [u.lstrip("¤") for u, f in factors.items() if which(f) and f != 1]:
            target = (reading.unit or "plain numbers").lstrip("¤")
            sheet.notes.append(f'cells of "{header}" in {listed(sorted(others))} were {fate} {target}.')
    return units.map(factors).astype(float).mask(units.isna(), 1.0 if reading.bare else np.nan)


def _clarified(units: list[str], header: str, role: str | None) -> dict[str, str]:
    """What the rest of the column makes of 'm' and of '$'."""
    beside = {*units, header_unit(header), "h" if role == "downtime" else None}
    names = dict(zip(units, units, strict=True))
    if "m" in names and bool(beside & {"years", "months"}) != bool(beside & {"h", "min", "s"}):
        names["m"] = "months" if beside & {"years", "months"} else "min"
    dollars = [unit for unit in units if re.fullmatch(r"¤(..D|.+\$|MXN)", unit)]
    if "¤$" in names and len(dollars) == 1:
        names["¤$"] = dollars[0]
    return names


def _settled(counts: pd.Series, filled: int, header: str, role: str | None, sheet: Sheet) -> _Reading:
    commonest, mostly_bare = str(counts.index[0]), 2 * counts.sum() < filled
    if role == "cost" or (commonest.startswith("¤") and role in (None, "size")):
        return _Reading(next((unit for unit in counts.index if unit.startswith("¤")), None), True)
    if role in _ONLY:
        return _Reading(_ONLY[role], True)
    own, ages = header_unit(header), sheet.style.setdefault("ages", {})
    if role == "downtime":
        unit: str | None = next(name for name, hours in _HOURS.items() if hours == hours_in(header))
    elif role in AGE_COLUMNS:
        shared = ages.get("unit")
        fits = shared and (mostly_bare or np.isfinite(factor(commonest, shared)))
        usable = commonest == "m" or standard_unit(commonest)
        unit = own or (shared if fits else commonest if usable and not mostly_bare else None)
        if unit and not mostly_bare:
            ages.setdefault("unit", unit)
            sheet.style.setdefault("age units", {})[header] = unit
    else:
        unit = own or (None if mostly_bare else commonest)
    # Beside 12%, a bare 0.12 may be a share or a percentage.
    return _Reading(unit, bool(own) or mostly_bare or (list(counts.index) == [unit] and unit != "%"))
