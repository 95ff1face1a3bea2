"""The sections of each dataset's part of the report, in order, under their headings."""

from . import associations, data_quality, lives, plan, planning, recurrence, risk, systems, wear
from .section import Section

# What to do. The work list and the search for a unit follow these.
DECISIONS: dict[str, Section] = {
    "The plan": plan.section,
}
# Why to believe it.
EVIDENCE: dict[str, Section] = {
    "Which units, and why": risk.section,
}
# Each of these is folded.
DETAIL: dict[str, Section] = {
    "Failures by mode and over time": recurrence.section,
    "Lives": lives.section,
    "Forecast": planning.section,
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
        "Failures by mode and over time": (
            "pareto",
            "recurrence",
            "trends",
            "availability",
            "failure_counts",
        ),
        "The plan": ("plan", "purchases"),
        "Which units, and why": ("risk",),
        "Wear": ("wear", "health_index"),
        "What goes together": ("cofailures", "correlations"),
        "Systems": ("systems",),
    }.items()
    for analysis in analyses
}
