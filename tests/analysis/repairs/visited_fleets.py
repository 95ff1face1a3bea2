"""Synthetic logs whose visits are known."""

import numpy as np
import pandas as pd

from wearout.schemas.records import EventLog

START = pd.Timestamp("2015-01-01")


def visit_ages(rng, kind, span, spacing, jitter, shared):
    """One unit's visits; None where failures are logged as they happen."""
    count = int(2 * span / spacing) + 2
    wobble = jitter * spacing * rng.uniform(-1, 1, count)
    phase = rng.uniform(0, spacing)
    return {
        "exact": None,
        "steady": np.sort(phase + spacing * np.arange(count) + wobble),
        "drifting": phase + np.cumsum(spacing + wobble) - spacing,
        "from new": np.cumsum(spacing + wobble),
        "irregular": np.cumsum(rng.uniform(0.2, 1.8, count) * spacing),
        "shared": shared,
    }[kind]


def fleet(seed, kind="exact", *, units=100, span=2500, spacing=180, jitter=0.0, scale=600, shape=1, **more):
    """A log, in which `truth` is the visit before each failure.

    more: `modes` found at visits and `exact` ones, as {name: scale}; `dated`; `logged` visits; `stated`
    since; `follow_up` events; `replace_at` an age; `clock`, which turns operating time into days; `once`;
    `unlike` units.
    """
    rng = np.random.default_rng(seed)
    shared = np.cumsum(spacing * (1 + jitter * rng.uniform(-1, 1, int(2 * span / spacing) + 2)))
    rows = []
    for unit in range(units):
        visits = visit_ages(rng, kind, span, spacing, jitter, shared)
        if visits is not None:
            visits = np.unique(np.ceil(visits[visits > 0]))
            rows += [(unit, age, None, "other", np.nan) for age in visits if more.get("logged")]
        frailty = rng.gamma(2, 0.5) if more.get("unlike") else 1
        for modes, seen in ((more.get("modes", {"a": scale}), visits), (more.get("exact", {}), None)):
            for mode, own in modes.items():
                rows += [(unit, *row) for row in _lives(rng, mode, own / frailty, shape, span, seen, more)]
    events = pd.DataFrame(rows, columns=["unit", "age", "mode", "action", "truth"]).query("age <= @span")
    if more.get("follow_up"):
        events = pd.concat([events, events.query("action == 'failure'").assign(action="other")])
    events = events.sort_values(["unit", "age"], ignore_index=True)
    dated = more.get("dated", True)
    events = events.assign(
        date=START + pd.to_timedelta(events["age"], "D") if dated else pd.NaT,
        since_age=events["truth"] if more.get("stated") else np.nan,
        is_total=False,
        segment="all",
    )
    window = {"entry": 0.0, "exit": float(span), "usage": 1.0 if dated else np.nan, "segment": "all"}
    end = START + pd.Timedelta(days=span) if dated else pd.NaT
    return EventLog(events, pd.DataFrame({"unit": range(units), **window, "exit_date": end}))


def _lives(rng, mode, scale, shape, span, visits, more):
    age, limit, clock = 0.0, more.get("replace_at", np.inf), more.get("clock", lambda time: time)
    while age < span:
        life = scale * rng.weibull(shape)
        age += min(life, limit)
        if life > limit:
            yield np.ceil(age), mode, "preventive", np.nan
            continue
        if visits is None:
            yield np.ceil(clock(age)), mode, "failure", np.ceil(clock(age))
        elif (visit := np.searchsorted(visits, age)) < len(visits):
            age = visits[visit]
            yield age, mode, "failure", visits[visit - 1] if visit else 0.0
        if more.get("once"):
            return


def in_season(width):
    """A clock that runs only for this share of each year."""
    return lambda time: 365.25 * (time // 365.25) + width * (time % 365.25)


def on_working_days(time):
    return 7 * (time // 7) + time % 7 * 5 / 7


VISITED = {
    "exact multiples": {"kind": "steady"},
    "steady, 10%": {"kind": "steady", "jitter": 0.1},
    "steady, 20%": {"kind": "steady", "jitter": 0.2},
    "drifting, 10%": {"kind": "drifting", "jitter": 0.1},
    "drifting, 20%": {"kind": "drifting", "jitter": 0.2},
    "drifting, 35%": {"kind": "drifting", "jitter": 0.35},
    "drifting, 35%, 300 units": {"kind": "drifting", "jitter": 0.35, "units": 300},
    "ages only": {"kind": "drifting", "jitter": 0.15, "dated": False},
    "wearing": {"kind": "drifting", "jitter": 0.1, "shape": 3},
    "one failure a unit": {"kind": "from new", "jitter": 0.1, "once": True},
    "20 units": {"kind": "drifting", "jitter": 0.1, "units": 20},
    "rare modes": {"kind": "drifting", "jitter": 0.1, "modes": dict.fromkeys("abcdefgh", 15000)},
    "fortnightly": {"kind": "shared", "spacing": 14},
    "irregular surveys": {"kind": "shared", "spacing": 60, "jitter": 0.7},
    "irregular shared ages": {"kind": "shared", "spacing": 200, "jitter": 0.7, "dated": False},
    "logged inspections": {"kind": "irregular", "spacing": 90, "logged": True},
    "stated": {"kind": "irregular", "stated": True},
}
UNVISITED = {
    **{f"shape {shape}": {"shape": shape} for shape in (0.7, 1, 2, 4, 10)},
    "shape 10, 15 units": {"shape": 10, "units": 15},
    "shape 6, one failure a unit": {"shape": 6, "once": True},
    "sharp modes": {"shape": 10, "modes": {"a": 500, "b": 1000, "c": 1500}},
    "sparse": {"scale": 8000},
    "age replacement": {"shape": 4, "replace_at": 450},
    "season": {"clock": in_season(0.25)},
    "season and wear": {"clock": in_season(0.25), "shape": 3, "scale": 900},
    "working days": {"clock": on_working_days, "scale": 60, "span": 700},
    "working days and wear": {"clock": on_working_days, "scale": 25, "shape": 3, "span": 400},
    "follow-ups": {"follow_up": True},
    "follow-ups and routine work": {
        "kind": "steady",
        "logged": True,
        "follow_up": True,
        "modes": {},
        "exact": {"a": 600},
    },
}
PAIRED = {
    "daily, unlike units": {"modes": {"a": 60, "b": 90}, "span": 900, "unlike": True},
    "daily, sparse": {"units": 800},
    "own visits": {"kind": "steady", "spacing": 30, "span": 900, "modes": {"a": 60, "b": 90}},
    "jittered visits": {"kind": "drifting", "jitter": 0.2},
    "unlike units": {"kind": "drifting", "jitter": 0.1, "unlike": True},
    "wearing": {"kind": "from new", "jitter": 0.1, "shape": 3},
    "irregular surveys": {"kind": "shared", "spacing": 90, "jitter": 0.7},
    "logged inspections": {"kind": "irregular", "spacing": 90, "logged": True},
    "stated": {"kind": "irregular", "spacing": 90, "stated": True},
    "beside an exact mode": {"kind": "steady", "spacing": 90, "exact": {"c": 200}},
}


def paired(seed, kind, planted=0.0):
    """Independent modes, but that a share `planted` of a's failures bring b with them."""
    log = fleet(seed, **{"modes": {"a": 600, "b": 800}, **PAIRED[kind]})
    brought = log.events.query("mode == 'a'").sample(frac=planted, random_state=seed).assign(mode="b")
    events = pd.concat([log.events, brought]).sort_values(["unit", "age"], ignore_index=True)
    return EventLog(events.assign(severity=None, operating_mode=None, mechanism=None), log.units)
