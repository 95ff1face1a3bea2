"""The sections of each dataset's part of the report, in order, under their headings."""

from . import (
    associations,
    availability,
    changes,
    data_quality,
    decisions,
    drivers,
    headlines,
    lives,
    parts,
    plan,
    planning,
    recurrence,
    systems,
    trust,
    wear,
)
from .section import Section

HEADLINES = "At a glance"
# What to do. The work list and the search for a unit follow these, and their headings are not shown.
DECISIONS: dict[str, Section] = {
    HEADLINES: headlines.section,
    "What to do": decisions.section,
    "What changed": changes.section,
    "Parts and units": parts.section,
}
# Why to believe it.
EVIDENCE: dict[str, Section] = {
    "How far to trust it": trust.section,
    "What drives failures": drivers.section,
    "Availability": availability.section,
}
# Each of these is folded.
DETAIL: dict[str, Section] = {
    "The plan, period by period": plan.section,
    "Failures by part and over time": recurrence.section,
    "The calendar and the season, by part": drivers.by_part,
    "Lives": lives.section,
    "Spares, replacement ages and what is due": planning.section,
    "Wear": wear.section,
    "What goes together": associations.section,
    "Systems": systems.section,
    "The data": data_quality.section,
}
SECTIONS = DECISIONS | EVIDENCE | DETAIL

# The heading under which an analysis' sentences about a whole dataset stand, where it has figures.
HEADINGS = {
    analysis: title
    for title, analyses in {
        "The plan, period by period": ("plan", "purchases"),
        "Failures by part and over time": (
            "pareto",
            "recurrence",
            "trends",
            "availability",
            "failure_counts",
        ),
        "Wear": ("wear", "health_index"),
        "What goes together": ("cofailures", "correlations"),
        "Systems": ("systems",),
    }.items()
    for analysis in analyses
}
