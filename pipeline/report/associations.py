"""Heat maps of the failures that come together, and of the features that move together."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from ..core.phrases import number
from ..schemas.table import ALL
from . import charts
from .section import Block, Context, Figure
from .tables import left_out

_MOST_MODES = 20
_FEWEST_FEATURES, _MOST_FEATURES = 16, 30
_MOST_SEGMENTS = 2
# Beyond this many rows a map takes the page's width; beyond twice as many, r does not fit in a cell.
_SMALL = 8
_MARK = "●"


def section(context: Context) -> Iterator[Block]:
    """Each map for the whole fleet, and for the few segments or cohorts that show something else."""
    yield from _cofailures(context)
    yield from _correlations(context)


def _cofailures(context: Context) -> Iterator[Figure]:
    segments = context.rows("SELECT count(DISTINCT segment) AS n FROM cofailures WHERE dataset = $dataset")
    # As in the findings, a segment must stand out among all segments.
    strict = context.alpha / max(segments["n"].iloc[0] - 1, 1)
    others = context.rows(
        """
        SELECT segment, count(*) OVER () AS total FROM cofailures
        ANTI JOIN (FROM cofailures WHERE dataset = $dataset AND segment = 'all' AND q_value < $alpha)
            USING (mode_i, mode_j)
        WHERE dataset = $dataset AND q_value < $strict GROUP BY segment
        ORDER BY min(q_value), segment LIMIT $most
        """,
        alpha=context.alpha,
        strict=strict,
        most=_MOST_SEGMENTS,
    )
    yield from _cofailure_map(context, ALL, context.alpha, "")
    for segment in others["segment"]:
        note = left_out(others, "cofailures", "segments with links of their own")
        yield from _cofailure_map(context, segment, strict, note)


def _cofailure_map(context: Context, segment: str, level: float, note: str) -> Iterator[Figure]:
    modes = context.rows(
        """
        SELECT mode_i AS name, max(n_i) AS failures, count(*) OVER () AS total FROM cofailures
        WHERE dataset = $dataset AND segment = $segment AND mode_i <> mode_j GROUP BY mode_i
        ORDER BY min(q_value) FILTER (q_value < $level) NULLS LAST, sum(n_ij) DESC, name LIMIT $most
        """,
        segment=segment,
        level=level,
        most=_MOST_MODES,
    )
    if len(modes) < 2:
        return
    names = modes.sort_values(["failures", "name"], ascending=[False, True])["name"].tolist()
    cells = _cells(context, "cofailures", ("mode_i", "mode_j"), segment, names)
    cells["value"], cells["marked"] = 100 * cells["p"], cells["q_value"] < level
    cells["text"] = [f"{count:,}" for count in cells["n_ij"]]
    cells["detail"] = [
        f"{row.n_ij:,} of {row.n_i:,}"
        + (f"; {number(row.expected, 2)} by chance" if pd.notna(row.expected) else "")
        + _tested(row.q_value)
        for row in cells.itertuples()
    ]
    # The scale starts below 0, or a rare pair would be as white as one that never coincided.
    top = cells["value"].max()
    verdict = (
        f"{_MARK} marks pairs that coincide more often than chance explains (q < {number(level)})."
        if cells["marked"].any()
        else "No pair is shown to coincide more often than chance explains."
    )
    yield _heat_map(
        _titled("Failures that come together", segment),
        f"How often two failed together on one unit; those that never did are left out. {verdict}"
        + left_out(modes, "cofailures", "that ever coincided, linked ones first")
        + note,
        names,
        cells,
        {"colorscale": charts.SEQUENTIAL, "zmin": -0.1 * top, "zmax": top},
        "Share of the row's failures (%)",
        numbers=True,
        blank="#ffffff",
    )


def _correlations(context: Context) -> Iterator[Figure]:
    features = context.rows(
        """
        SELECT feature_a AS name, count(*) FILTER (q_effective < $alpha) AS links, count(*) OVER () AS total
        FROM correlations
        WHERE dataset = $dataset AND segment = 'all' AND r IS NOT NULL GROUP BY feature_a
        -- Age comes first: it is what the others are ranked against.
        ORDER BY feature_a IN (SELECT feature FROM feature_ranking WHERE dataset = $dataset),
            max(abs(r)) FILTER (q_effective < $alpha) DESC NULLS LAST, max(abs(r)) DESC, name
        LIMIT $most
        """,
        alpha=context.alpha,
        most=_MOST_FEATURES,
    )
    # The findings give a lone pair's correlation.
    if len(features) < 3:
        return
    features = features[(features["links"] > 0) | (features.index < _FEWEST_FEATURES)]
    note = left_out(features, "correlations", "features that vary, the most correlated")
    yield _correlation_map(context, ALL, _clustered(context, features["name"].tolist()), note)
    differences = context.rows(
        """
        FROM cohort_differences WHERE dataset = $dataset AND q_value < $alpha AND feature_a < feature_b
        ORDER BY p_value, feature_a, feature_b
        """,
        alpha=context.alpha,
    )
    if len(differences):
        paired = pd.unique(differences[["feature_a", "feature_b"]].to_numpy().ravel()).tolist()
        # One pair's map would be a single number, so the strongest features stand beside it.
        names = list(dict.fromkeys([*paired, *features["name"]]))[:_SMALL]
        note = f" Cohorts differ most clearly in {paired[0]} with {paired[1]}; see cohort_differences."
        for cohort in dict.fromkeys(differences.loc[0, ["lowest_cohort", "highest_cohort"]]):
            yield _correlation_map(context, cohort, names, note)


def _clustered(context: Context, names: list[str]) -> list[str]:
    """The order that puts correlated features side by side."""
    cells = _cells(context, "correlations", ("feature_a", "feature_b"), ALL, names)
    distance = np.ones((len(names), len(names)))
    distance[cells["row"], cells["column"]] = 1 - cells["r"].abs().fillna(0)
    return [names[i] for i in leaves_list(linkage(squareform(distance, checks=False), "average"))]


def _correlation_map(context: Context, segment: str, names: list[str], note: str) -> Figure:
    cells = _cells(context, "correlations", ("feature_a", "feature_b"), segment, names).dropna(subset="r")
    cells["value"], cells["marked"] = cells["r"], cells["q_effective"] < context.alpha
    cells["text"] = [f"{r:z.2f}" for r in cells["r"]]
    cells["detail"] = [
        f"r = {row.r:.3f}; n = {row.n:,}{_tested(row.q_effective)}" for row in cells.itertuples()
    ]
    return _heat_map(
        _titled("Features that move together", segment),
        f"{_MARK} marks a correlation that stands after allowing for the number of pairs and for repeated "
        f"readings of a unit (q_effective < {context.alpha:g}). Grey cells have no value.{note}",
        names,
        cells,
        {"colorscale": charts.DIVERGING, "zmin": -1, "zmax": 1},
        "Pearson's r",
        numbers=len(names) <= 2 * _SMALL,
        blank="#d4d6d8",
    )


def _titled(title: str, segment: str) -> str:
    return title if segment == ALL else f"{title}: {segment}"


def _tested(q: float) -> str:
    return f"; q = {number(q, 2)}" if pd.notna(q) else "; not tested"


def _cells(
    context: Context, table: str, pair: tuple[str, str], segment: str, names: list[str]
) -> pd.DataFrame:
    """The table's rows for pairs of different names, each with its `row` and `column` in the map."""
    return context.rows(
        f"""
        SELECT *, list_position($names, {pair[0]}) - 1 AS "row",
            list_position($names, {pair[1]}) - 1 AS "column"
        FROM {table} WHERE dataset = $dataset AND segment = $segment AND "row" <> "column"
        ORDER BY "row", "column"
        """,
        segment=segment,
        names=names,
    )


def _heat_map(
    title: str,
    caption: str,
    names: list[str],
    cells: pd.DataFrame,
    colours: charts.Spec,
    scale: str,
    *,
    numbers: bool,
    blank: str,
) -> Figure:
    """`cells` has `row`, `column`, `value`, `marked`, the `text` in the cell and the `detail` on hovering."""
    size, short = len(names), [charts.label(name, 40) for name in names]
    value = np.full((size, size), np.nan)
    text, hover = (np.full((size, size), "", dtype=object) for _ in range(2))
    for cell in cells.itertuples():
        at = cell.row, cell.column
        value[at] = cell.value
        text[at] = " ".join(filter(None, [cell.text * numbers, _MARK * cell.marked]))
        hover[at] = f"{short[cell.row]} with {short[cell.column]}<br>{cell.detail}"
    trace = {
        "type": "heatmap",
        "z": value,
        "text": text,
        "texttemplate": "%{text}",
        "textfont": {"size": 11, "color": "#000000"},
        "hovertext": hover,
        "hoverinfo": "text",
        "hoverongaps": False,
        "xgap": 1,
        "ygap": 1,
        "colorbar": {"title": {"text": scale, "side": "right"}, "thickness": 12, "outlinewidth": 0},
        **colours,
    }
    layout = {
        "xaxis": charts.categories(names, showline=False, tickangle=-45),
        "yaxis": charts.categories(names, 40 if size > _SMALL else 24, showline=False, autorange="reversed"),
        "plot_bgcolor": blank,
    }
    return Figure(title, caption, [trace], layout, wide=size > _SMALL, height=max(340, 150 + 19 * size))
