"""A long log is worked a share of its units at a time, and some of its traits are read from a draw."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.analysis.repairs import chance, visits
from wearout.core.room import room
from wearout.schemas.availability import Availability
from wearout.schemas.cofailures import Cofailures, FailureCounts, FailureSets
from wearout.schemas.config import Config
from wearout.schemas.records import EventLog
from wearout.schemas.recurrence import Pareto, Recurrence, Trends

from .visited_fleets import START, fleet, paired

TABLES = (Availability, Cofailures, FailureCounts, FailureSets, Pareto, Recurrence, Trends)


def uneven_files(seed):
    """Only the first units' rows have modes, times of day and ends, so no share shows what the log does."""
    rng = np.random.default_rng(seed)
    unit, day = np.sort(rng.integers(30, size=600)), 10 * rng.integers(1, 30, 600)
    full = unit < 20
    date = START + pd.to_timedelta(day, "D") + pd.to_timedelta(8 * (unit < 5), "h")
    log = pd.DataFrame(
        {
            "unit": unit + 100,
            "date": date,
            "mode": np.where(full, rng.choice(list("abcd"), 600), None),
            "mechanism": rng.choice(["rust", "wear", None], 600),
            "action": rng.choice(["failure", "preventive", "other"], 600, p=[0.8, 0.1, 0.1]),
            "restored": (date + pd.to_timedelta(rng.integers(15, size=600), "D")).where(
                full & (rng.random(600) < 0.9)
            ),
            "cost": rng.integers(100, size=600),
        }
    )
    assets = pd.DataFrame({"unit": range(100, 135), "in_service": START, "site": rng.choice(["n", "s"], 35)})
    return {"events.csv": log.to_csv(index=False), "assets.csv": assets.to_csv(index=False)}


def in_order(table):
    keys = [name for name in table if table[name].dtype.kind not in "fi"]
    return table.astype(dict.fromkeys(keys, "str")).sort_values(keys, kind="stable", ignore_index=True)


@pytest.mark.slow
def test_pieces_on_disk_give_the_tables_and_notes_of_the_whole_log(workspace, in_pieces, tmp_path):
    given = workspace.ingest(uneven_files(0), 'as_of = 2015-11-01\ngroup_by = ["site"]').records.by_kind()
    whole = evaluate(GRAPH, given, TABLES)
    in_pieces(150)
    with room(tmp_path / "spill-", 10**9):
        cut = evaluate(GRAPH, given, TABLES)
    assert not whole.faults and not cut.faults
    for model in TABLES:
        assert len(whole[model])
        pd.testing.assert_frame_equal(in_order(cut[model]), in_order(whole[model]), rtol=1e-9)
    assert {"OpenOutages", "UntimedEvents", "FoundAtVisits"} <= {type(n).__name__ for n in whole.all_notes()}
    for ours, theirs in zip(cut.all_notes(), whole.all_notes(), strict=True):
        for field in dataclasses.fields(theirs):
            value = getattr(theirs, field.name)
            assert getattr(ours, field.name) == (pytest.approx(value) if isinstance(value, float) else value)


def test_visits_that_show_in_a_draw_are_worked_out_from_every_unit(monkeypatch):
    log = fleet(2, "drifting", units=300, jitter=0.1, modes={"a": 600, "rare": 9000}, exact={"b": 900})
    expected, notes = visits.find_visits(log)
    monkeypatch.setattr(visits, "_MOST_EVENTS", len(log.events) // 2)
    monkeypatch.setattr(visits, "_ENOUGH", 200)
    found, said = visits.find_visits(log)
    assert said == notes and notes[0].modes == ("a", "rare")
    unit, age = log.events["unit"].to_numpy(), log.events["age"].to_numpy()
    assert (found.before("all", unit, age) == expected.before("all", unit, age)).all()


@pytest.mark.parametrize("kind", ["daily, unlike units", "own visits"])
def test_a_grain_from_a_draw_keeps_the_counts_and_nearly_the_expectation(kind, monkeypatch):
    given = {Config: Config(), EventLog: paired(1, kind)}
    every = evaluate(GRAPH, given, [Cofailures])[Cofailures]
    monkeypatch.setattr(chance, "_MOST_FAILURES", len(given[EventLog].events) // 2)
    monkeypatch.setattr(chance, "_FEWEST_FAILURES", 20)
    some = evaluate(GRAPH, given, [Cofailures])[Cofailures]
    assert some["n_ij"].tolist() == every["n_ij"].tolist()
    assert some["expected"].dropna().tolist() == pytest.approx(every["expected"].dropna().tolist(), rel=0.1)
