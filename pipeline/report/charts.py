"""The parts that charts share: colours, axes, lines and bands, as Plotly's plain dicts.

Plotly reads tags and entities in every label. `axis`, `line`, `band`, `marker` and `bars` escape the text
that they are given; pass any other text of the user's through `label`.
"""

import html
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Spec = dict[str, Any]

# Okabe and Ito's colours, which stay apart in the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY, PALE = "#1f2933", "#7b8794", "#c3cad2"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
# For print without colour.
DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
SEQUENTIAL = [[0, "#f7fbff"], [1, BLUE]]
DIVERGING = [[0, BLUE], [0.5, "#ffffff"], [1, VERMILION]]

_MOST_POINTS = 200
_LONGEST_NAME = 60


def label(text: object, most: int | None = None) -> str:
    """Text that Plotly shows as it is, cut to `most` characters."""
    plain = str(text)
    if most and len(plain) > most:
        plain = plain[: most - 1] + "…"
    # "%{" would begin a field of a hover template.
    return html.escape(plain, quote=False).replace("%{", "%&#123;")


def axis(title: str, unit: str | None = None, **options: Any) -> Spec:
    """An axis titled 'Age (h)'."""
    return {"title": {"text": label(f"{title} ({unit})" if unit else title)}, **options}


def categories(names: list[str], most: int = 24, **options: Any) -> Spec:
    """An axis that names the positions 0, 1, 2…, so that names cut alike or like numbers stay apart."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [label(name, most) for name in names],
        "showgrid": False,
        **options,
    }


def per(unit: str | None) -> str:
    """The unit of a rate: per h, per day."""
    plurals = ("hours", "days", "weeks", "months", "years", "cycles", "miles")
    return f"per {unit.removesuffix('s') if unit in plurals else unit}" if unit else "per unit of age"


def thin(length: int, most: int = _MOST_POINTS) -> NDArray[np.intp]:
    """The positions of at most `most` evenly spread points of a curve, with its first and last."""
    return np.unique(np.linspace(0, length - 1, min(length, most)).round().astype(np.intp))


def spread(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.intp]:
    """The positions of the points that keep a long curve's shape: both ends of its long strides, too."""
    if len(x) <= _MOST_POINTS:
        return np.arange(len(x))
    strides = np.abs(np.nan_to_num(np.diff([x, y], prepend=[x[:1], y[:1]]), posinf=0, neginf=0))
    along = (strides / np.maximum(strides.sum(axis=1, keepdims=True), 1e-300)).sum(axis=0).cumsum()
    reached = along.searchsorted(np.linspace(0, along[-1], _MOST_POINTS // 2))
    return np.unique(np.concatenate([reached, np.maximum(reached - 1, 0), thin(len(x), _MOST_POINTS // 4)]))


def translucent(colour: str, opacity: float = 0.18) -> str:
    """A colour of the palette, for a fill."""
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def line(
    x: ArrayLike,
    y: ArrayLike,
    name: str,
    colour: str = BLUE,
    *,
    dash: str = "solid",
    steps: bool = False,
    width: float = 2,
    **options: Any,
) -> Spec:
    """A curve, thinned if it is long. With `steps`, each value holds until the next x."""
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    kept = spread(xs, ys)
    return {
        "type": "scatter",
        "mode": "lines",
        "x": xs[kept],
        "y": ys[kept],
        "name": label(name, _LONGEST_NAME),
        "line": {"color": colour, "dash": dash, "width": width, "shape": "hv" if steps else "linear"},
        **options,
    }


def band(
    x: ArrayLike, lower: ArrayLike, upper: ArrayLike, name: str, colour: str = BLUE, *, steps: bool = False
) -> list[Spec]:
    """The two traces that shade between bounds, where both are known."""
    xs, low, high = (np.asarray(values, dtype=float) for values in (x, lower, upper))
    known = np.isfinite(low) & np.isfinite(high)
    if steps:
        # The last known step lasts until the next x.
        low, high = (np.where(known, side, np.roll(side, 1)) for side in (low, high))
        known[1:] |= known[:-1].copy()
    edge: Spec = {"steps": steps, "width": 0, "hoverinfo": "skip", "legendgroup": label(name)}
    return [
        line(xs[known], low[known], name, colour, showlegend=False, **edge),
        line(xs[known], high[known], name, colour, fill="tonexty", fillcolor=translucent(colour), **edge),
    ]


def marker(
    x: ArrayLike,
    y: ArrayLike,
    name: str,
    colour: str = BLUE,
    *,
    symbol: str = "circle",
    size: int = 6,
    **options: Any,
) -> Spec:
    """Points, all of them."""
    return {
        "type": "scatter",
        "mode": "markers",
        "x": np.asarray(x, dtype=float),
        "y": np.asarray(y, dtype=float),
        "name": label(name, _LONGEST_NAME),
        "marker": {"color": colour, "symbol": symbol, "size": size},
        **options,
    }


def bars(lengths: ArrayLike, name: str, colour: str | list[str], **options: Any) -> Spec:
    """Level bars at the positions that `categories` names."""
    x = np.asarray(lengths, dtype=float)
    return {
        "type": "bar",
        "orientation": "h",
        "x": x,
        "y": np.arange(len(x)),
        "name": label(name, _LONGEST_NAME),
        "marker": {"color": colour},
        "textposition": "outside",
        "hoverinfo": "x+name",
        **options,
    }


def whiskers(middle: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str) -> Spec:
    """The `error_x` or `error_y` of a trace, from bounds."""
    at, low, high = (np.asarray(values, dtype=float) for values in (middle, lower, upper))
    return {"array": high - at, "arrayminus": at - low, "color": colour, "thickness": 1.3, "width": 3}


def rule(*, x: float | None = None, y: float | None = None, colour: str = GREY) -> Spec:
    """A thin line right across the chart, upright at `x` or level at `y`."""
    at, along, value = ("y", "x", y) if x is None else ("x", "y", x)
    ends = {f"{at}0": value, f"{at}1": value, f"{along}ref": "paper", f"{along}0": 0, f"{along}1": 1}
    return {"type": "line", **ends, "layer": "below", "line": {"color": colour, "width": 1}}
