"""Each sample's lives: its failure rate and onset, its reliability, its Weibull plot and its fuzzy sets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.distributions.models import LifeModel, life_model
from ..core.phrases import age, listed, number
from ..schemas.table import ALL
from . import charts
from .charts import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, VERMILION, Spec
from .section import Block, Context, Figure, Sample

_POINTS = 100
_FIT_STYLES = ((VERMILION, "solid"), (GREEN, "dash"), (PURPLE, "dot"))
# Intervals with fewer failures have bounds so wide that they would flatten the rest of the chart.
_SETS_THE_SCALE = 5
_SPENT_PERCENT = 3
_TICK_CHARACTERS = 46
_PERCENTS = (1e-5, 1e-4, 0.001, 0.01, 0.1, 0.3, 1, 3, 10, 30, 63.2, 90, 99, 99.99)


@dataclass(frozen=True)
class _Fit:
    model: LifeModel
    rejected: bool
    parameters: pd.DataFrame

    @property
    def family(self) -> str:
        return self.model.family.replace("_", " ").replace("weibull", "Weibull").replace("ray", "Ray")

    @property
    def name(self) -> str:
        return f"{self.family[0].upper()}{self.family[1:]} fit" + (" (poor)" if self.rejected else "")

    def reliability(self, ages: Floats, entry: float) -> Floats:
        """Among those that lasted to `entry`, as the observed curve is."""
        before = self.model.cumulative_hazard(entry) if entry else 0.0
        return np.exp(before - self.model.cumulative_hazard(ages))


def section(context: Context) -> Iterator[Block]:
    """Up to four charts for each sample that has failed."""
    survival, onsets = context.by_sample("survival", "time"), context.by_sample("onset", "method")
    ranks = context.by_sample("fits", "rank")
    parameters = context.by_sample("fit_parameters", "family, parameter")
    steps = context.by_sample("onset_steps", "span")
    watch = context.rows(
        "SELECT segment, mode, min(entry) AS entry, count_if(failed AND time_lower < time) > 0 AS grouped "
        "FROM lives WHERE dataset = $dataset AND age_known GROUP BY ALL"
    )
    for sample, intensity in context.by_sample("intensity", "t_start").items():
        watched = intensity[intensity["exposure"] > 0]
        if not watched["failures"].any():
            continue
        fits = _fits(ranks[sample], parameters[sample], context.alpha) if sample in ranks else []
        # The fuzzy method names an age for any data, so neither onset is drawn unless the test finds a rise.
        found = {
            row["method"]: row
            for row in onsets.get(sample, pd.DataFrame()).to_dict("records")
            if row["detected"] and pd.notna(row["onset"])
        }
        figures = [_failure_rate(context, watched, fits, found)]
        if sample in survival and len(curve := survival[sample].dropna(subset="reliability")):
            own = _bearing_on(watch, sample)
            entry = max(own["entry"].min() if len(own) else 0.0, watched["t_start"].iloc[0])
            figures.append(_reliability(context, curve, fits, entry))
            figures.extend(_weibull_plot(context, curve, fits, entry, own["grouped"].any()))
        if "fuzzy" in found and sample in steps:
            figures.append(_fuzzy_sets(context, steps[sample], found["fuzzy"]["onset"]))
        yield from (replace(figure, sample=sample) for figure in figures)


def _fits(ranks: pd.DataFrame, parameters: pd.DataFrame, alpha: float) -> list[_Fit]:
    """The best few, and the Weibull wherever it ranks."""
    fits = []
    for position, (family, p_value) in enumerate(zip(ranks["family"], ranks["gof_p"], strict=True)):
        if position < len(_FIT_STYLES) or family == "weibull":
            own = parameters[parameters["family"] == family].set_index("parameter")
            fits.append(_Fit(life_model(family, **own["value"].to_dict()), p_value <= alpha, own))
    return fits


def _bearing_on(lives: pd.DataFrame, sample: Sample) -> pd.DataFrame:
    """A life is stored once, under its own segment and mode; a survivor's mode may be the whole."""
    segment = (lives["segment"] == sample.segment) | (sample.segment == ALL)
    return lives[segment & (lives["mode"].isin([sample.mode, ALL]) | (sample.mode == ALL))]


def _failure_rate(context: Context, rows: pd.DataFrame, fits: list[_Fit], onsets: dict[str, dict]) -> Figure:
    middle, hazard = ((rows["t_start"] + rows["t_end"]) / 2).to_numpy(), rows["hazard"].to_numpy()
    first, last = rows["t_start"].iloc[0], rows["t_end"].iloc[-1]
    sure = rows.loc[rows["failures"] >= _SETS_THE_SCALE, "hazard_upper"].max()
    top = 1.08 * (min(max(hazard.max(), sure), 2.5 * sure) if sure > 0 else 2 * hazard.max())
    bars = {"array": rows["hazard_upper"] - hazard, "arrayminus": hazard - rows["hazard_lower"]}
    traces = [
        charts.marker(
            middle, hazard, "Observed", error_y={**bars, "thickness": 1, "width": 0, "color": BLUE}
        ),
        charts.marker(middle, rows["lambda_n"], "λ_N", INK, symbol="x-thin-open"),
    ]
    caption = (
        f"Dots: failures per time at risk in each interval of age, with {context.confidence} bounds. "
        "λ_N takes those at risk at its start as at risk throughout."
    )
    if (above := hazard > top).any():
        height = np.full(above.sum(), 0.98 * top)
        text = [number(value) for value in hazard[above]]
        traces.append(
            charts.marker(
                middle[above],
                height,
                "Off the scale",
                symbol="triangle-up",
                size=9,
                text=text,
                hoverinfo="x+text",
            )
        )
    if fits:
        ages = _ages(first, last)[1:]
        traces.append(charts.line(ages, fits[0].model.hazard(ages), fits[0].name, VERMILION))
    shapes = []
    if onset := onsets.get("likelihood"):
        doubtful = onset["q_value"] > context.alpha
        traces.append(
            _upright(onset["onset"], top, "Onset (may be chance)" if doubtful else "Onset", INK, "dash")
        )
        caption += f" Onset: {age(onset['onset'], context.time_unit)}"
        if pd.notna(onset["lower"]) and pd.notna(onset["upper"]):
            span = {"x0": onset["lower"], "x1": onset["upper"], "yref": "paper", "y0": 0, "y1": 1}
            shapes.append(
                {
                    "type": "rect",
                    **span,
                    "layer": "below",
                    "line": {"width": 0},
                    "fillcolor": charts.translucent(ORANGE),
                }
            )
            caption += (
                f" (shaded, {context.confidence}: {number(onset['lower'])} to {number(onset['upper'])})"
            )
        caption += "."
    if onset := onsets.get("fuzzy"):
        traces.append(_upright(onset["onset"], top, "Fuzzy onset", GREEN, "dot"))
    layout = {
        "xaxis": charts.axis("Age", context.time_unit, range=[0, 1.01 * last]),
        "yaxis": charts.axis(
            "Failure rate", charts.per(context.time_unit), range=[-0.02 * top, top], minexponent=3
        ),
        "shapes": shapes,
    }
    return Figure("Failure rate by age", caption, traces, layout)


def _ages(first: float, last: float) -> Floats:
    """Closest together at the start, where a fitted curve bends most."""
    return first + (last - first) * np.linspace(0, 1, _POINTS) ** 2


def _upright(at: float, top: float, name: str, colour: str, dash: str) -> Spec:
    return charts.line([at, at], [0, top], name, colour, dash=dash, hoverinfo="x+name")


def _reliability(context: Context, curve: pd.DataFrame, fits: list[_Fit], entry: float) -> Figure:
    times = np.append(entry, curve["time"])
    observed, lower, upper = (100 * np.append(1.0, curve[name]) for name in ("reliability", "lower", "upper"))
    traces = [
        *charts.band(times, lower, upper, f"{context.confidence} bounds", steps=True),
        charts.line(times, observed, "Observed", steps=True),
    ]
    # A few very long lives would squeeze the whole fall of the curve against the axis.
    spent = times[observed < _SPENT_PERCENT]
    end = min(1.5 * spent[0], times[-1]) if len(spent) and spent[0] > entry else times[-1]
    ages = _ages(entry, end)
    for fit, (colour, dash) in zip(fits, _FIT_STYLES, strict=False):
        traces.append(
            charts.line(ages, 100 * fit.reliability(ages, entry), fit.name, colour, dash=dash, width=1.5)
        )
    caption = "The share that lasts beyond each age, with no distribution assumed."
    if entry:
        caption += f" None was watched before {age(entry, context.time_unit)}, "
        caption += "so every curve is of those that lasted until then."
    if end < times[-1]:
        caption += f" The longest life, {age(times[-1], context.time_unit)}, is off the chart."
    if fits and curve["time"].iloc[0] == 0 and curve["reliability"].iloc[0] < 1:
        caption += " Failures at age 0 are in the observed curve only."
    if len(fits) > 1:
        caption += f" Best first: {listed([fit.family for fit in fits[: len(_FIT_STYLES)]])}."
    if any(fit.rejected for fit in fits[: len(_FIT_STYLES)]):
        caption += " A poor fit is one that fails the test of fit."
    layout = {
        "xaxis": charts.axis("Age", context.time_unit, range=[0, 1.01 * end]),
        "yaxis": charts.axis("Reliability", "%"),
    }
    return Figure("Reliability", caption, traces, layout)


def _weibull_plot(
    context: Context, curve: pd.DataFrame, fits: list[_Fit], entry: float, grouped: bool
) -> Iterator[Figure]:
    """A failure at a known age stands at the middle of its step, or small samples would lie above the fit."""
    falls = -np.diff(curve["reliability"], prepend=1.0)
    points = curve.assign(reliability=curve["reliability"] + (0 if grouped else falls / 2))
    points = points[(falls > 0) & (points["reliability"] > 0) & (points["time"] > 0)]
    if len(points) < 2:
        return
    times, heights = points["time"].to_numpy(), _weibull_scale(points["reliability"].to_numpy())
    points = points.iloc[kept := charts.spread(np.log(times), heights)]
    times, heights = times[kept], heights[kept]
    lower, upper = (_weibull_scale(points[name].to_numpy()) for name in ("upper", "lower"))
    shares = [f"{number(100 * (1 - value))}% failed" for value in points["reliability"]]
    traces = [
        *charts.band(times, lower, upper, f"{context.confidence} bounds", steps=not grouped),
        charts.marker(times, heights, "Observed", size=5, text=shares, hoverinfo="x+text"),
    ]
    caption = "Weibull lives fall on a straight line; a bend suggests mixed causes."
    ages = np.geomspace(times[0], times[-1], _POINTS)
    for position, fit in enumerate(fits):
        weibull = fit.model.family == "weibull"
        if weibull or position == 0:
            colour, dash = _FIT_STYLES[position] if position < len(_FIT_STYLES) else (INK, "dash")
            fitted = _weibull_scale(fit.reliability(ages, entry))
            traces.append(charts.line(ages, fitted, fit.name, colour, dash=dash, width=1.5, hoverinfo="skip"))
        if weibull:
            shape, least, most = fit.parameters.loc["shape", ["value", "lower", "upper"]]
            caption += f" Weibull shape {number(shape)}"
            if pd.notna(least) and pd.notna(most):
                caption += f" ({context.confidence}: {number(least)} to {number(most)})"
            caption += f", scale {age(fit.parameters.loc['scale', 'value'], context.time_unit)}."
    if entry:
        caption += f" Counting from {age(entry, context.time_unit)} bends even a true Weibull."
    layout = {
        "xaxis": charts.axis("Age", context.time_unit, type="log", **_log_ticks(times[0], times[-1])),
        "yaxis": charts.axis(
            "Failed",
            "%",
            tickvals=_weibull_scale(1 - np.array(_PERCENTS) / 100),
            ticktext=[f"{percent:g}" for percent in _PERCENTS],
            range=[heights[0] - 0.8, heights[-1] + 0.8],
        ),
    }
    yield Figure("Weibull probability plot", caption, traces, layout)


@np.errstate(divide="ignore", invalid="ignore")
def _weibull_scale(reliability: Floats) -> Floats:
    return np.log(-np.log(reliability))


def _log_ticks(low: float, high: float) -> Spec:
    """Whole labels: between powers of ten Plotly writes a bare digit, 2 for 200."""
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for multiples in ((1, 1.5, 2, 3, 4, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for tick in np.outer(powers, multiples).ravel() if low / 1.1 <= tick <= high * 1.1]
        if sum(len(number(tick)) + 2 for tick in ticks) <= _TICK_CHARACTERS:
            break
    return {"tickvals": ticks, "ticktext": [number(tick) for tick in ticks]} if len(ticks) > 1 else {}


def _fuzzy_sets(context: Context, steps: pd.DataFrame, centre: float) -> Figure:
    """Each output set peaks at a span's middle or end, at its rule's strength, and is 0 at the next."""
    middles = (steps["t_start"] + steps["t_end"]) / 2
    knots = np.append(steps["t_start"].iloc[0], np.column_stack([middles, steps["t_end"]]))
    strengths = steps[["strength_inside", "strength_around_end"]].to_numpy().ravel()
    traces, named = [], set()
    for position in np.flatnonzero(strengths):
        name, colour = ("Around a span's end", PURPLE) if position % 2 else ("Inside a span", BLUE)
        ages = knots[position : position + 3]
        degrees = [0, strengths[position], 0][: len(ages)]
        fill: Spec = {"fill": "tozeroy", "fillcolor": charts.translucent(colour), "legendgroup": name}
        traces.append(charts.line(ages, degrees, name, colour, showlegend=name not in named, **fill))
        named.add(name)
    traces.append(_upright(centre, 1, "Centre of area", GREEN, "dot"))
    edge = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "width": 0.5}}
    layout = {
        "xaxis": charts.axis("Age", context.time_unit, range=[0, 1.01 * knots[-1]], showgrid=False),
        "yaxis": charts.axis("Degree of membership", range=[0, 1.12]),
        "shapes": [{**edge, "x0": end, "x1": end} for end in knots[::2]],
        "annotations": [
            {"x": middle, "y": 1.07, "text": str(span), "showarrow": False}
            for span, middle in zip(steps["span"], middles, strict=True)
        ],
    }
    caption = (
        "Where Gill and Kadziński's rules put the onset, from the rise of λ_N in four spans of age. "
        f"The centre is {age(centre, context.time_unit)}. It has no interval: plan on the likelihood onset."
    )
    return Figure("Fuzzy onset", caption, traces, layout)
