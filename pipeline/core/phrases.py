"""Numbers and lists as they are written in notices and findings."""

import decimal
import difflib
import math
from collections.abc import Sequence

# With fewer failures than this, families rank mostly by chance, and a finding says how few it rests on.
FEW_FAILURES = 10


def number(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, with thousands marked: 8,430, 0.0213, 2.5e-07."""
    if not math.isfinite(value):
        return _beyond_numbers(value)
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 1000 else f"{rounded:g}"


def outward(lower: float, upper: float, digits: int = 3) -> tuple[float, float]:
    """Bounds rounded away from each other, so that they still hold as printed."""
    down, up = (decimal.Context(digits, way) for way in (decimal.ROUND_FLOOR, decimal.ROUND_CEILING))
    return float(down.create_decimal(str(lower))), float(up.create_decimal(str(upper)))


def supported(value: float, lower: float, upper: float) -> tuple[str, str, str]:
    """An estimate and its bounds to two digits, or more where the interval spans five steps of the last."""
    width = upper - lower

    def written(figure: float) -> str:
        if not (0 < width < math.inf and 0 < abs(figure) < math.inf):
            return number(figure, 2)
        digits = 1 + math.floor(math.log10(abs(figure))) - math.floor(math.log10(width) - math.log10(5))
        return number(figure, min(max(digits, 2), 6))

    return written(value), written(lower), written(upper)


def estimate(
    value: float, lower: float, upper: float, unit: str | None = None, level: float | None = None
) -> str:
    """8,400 h (95%: 7,100 to 9,300), with the digits that the interval supports. A bound may be unknown."""
    middle, low, high = supported(value, lower, upper)
    figure = _with_unit(middle, unit) if math.isfinite(value) else middle
    if math.isfinite(lower):
        span = f"{low} to {high}" if math.isfinite(upper) else f"{low} or more"
    elif math.isfinite(upper):
        span = f"up to {high}"
    else:
        return figure
    return f"{figure} ({span})" if level is None else f"{figure} ({percent(level)}: {span})"


def whole(value: float) -> str:
    """Rounded to a whole number, with thousands marked: 1,200."""
    return f"{value:,.0f}" if math.isfinite(value) else _beyond_numbers(value)


def _beyond_numbers(value: float) -> str:
    return "an unknown number" if math.isnan(value) else "an unlimited number"


def age(value: float, unit: str | None, digits: int = 3) -> str:
    """An age with its unit, where the dataset has one: 8,430 h."""
    if not math.isfinite(value):
        return "an unknown age" if math.isnan(value) else "no finite age"
    return _with_unit(number(value, digits), unit)


def _with_unit(figure: str, unit: str | None) -> str:
    if figure == "1" and unit in ("days", "weeks", "months", "years", "hours", "cycles", "failures", "times"):
        return f"1 {unit.removesuffix('s')}"
    return f"{figure} {unit}" if unit else figure


def percent(fraction: float) -> str:
    """A level or a limit, with all its digits: 97.5%."""
    return f"{100 * fraction:.10g}%" if math.isfinite(fraction) else "an unknown share"


def rough_percent(fraction: float) -> str:
    """A measured share in whole percent, which is never rounded to all or nothing."""
    if not math.isfinite(fraction):
        return percent(fraction)
    text = f"{fraction:.0%}"
    return {"0%": "under 1%", "100%": "over 99%"}.get(text, text) if 1e-9 < fraction < 1 - 1e-9 else text


def p_value(p: float) -> str:
    """p = 0.012, p < 0.001. It is for an analyst's notice, and stands in no finding or warning."""
    return "p < 0.001" if p < 0.001 else f"p = {number(p, 2)}"


def counted(count: float, noun: str, plural: str | None = None) -> str:
    """1 failure, 1,200 failures."""
    if not math.isfinite(count):
        return f"{_beyond_numbers(count)} of {plural or noun + 's'}"
    return f"{count:,.0f} {noun if round(count) == 1 else plural or noun + 's'}"


def rests_on_few(failures: float, enough: int = FEW_FAILURES) -> str:
    """A sentence to append, or nothing where the failures are enough."""
    return f" This rests on only {counted(failures, 'failure')}." if failures < enough else ""


def listed(names: Sequence[object], most: int = 5) -> str:
    """A, B and C; a long list is cut short with the number left out."""
    shown = [str(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def named_units(names: Sequence[object]) -> str:
    """unit A, or units A and B, so that a number which names a unit is not read as a count."""
    return f"{'unit' if len(names) == 1 else 'units'} {listed(names)}"


def nearest(name: str, known: Sequence[str]) -> str:
    """A sentence that suggests the closest known name, or else lists them."""
    close = difflib.get_close_matches(name, known, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Choose from {listed(list(known), 20)}."
