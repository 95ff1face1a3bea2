"""The sections of each dataset's part of the report, in order, under their headings."""

from . import associations, data_quality, lives, plan, planning, recurrence, risk, systems, wear
from .section import Section

SECTIONS: dict[str, Section] = {
    "The plan": plan.section,
    "Failures by mode and over time": recurrence.section,
    "Lives": lives.section,
    "Forecast": planning.section,
    "Which units, and why": risk.section,
    "Wear": wear.section,
    "What goes together": associations.section,
    "Systems": systems.section,
    "The data": data_quality.section,
}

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
