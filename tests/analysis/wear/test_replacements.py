"""Logged replacements as the starts of wear lives. All the fleets are synthetic."""

import numpy as np
import pandas as pd
import pytest

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.analysis.wear.replacements import parts_read, tie
from wearout.schemas.config import Config
from wearout.schemas.notes.wear import ReadAtReplacement, TiedByName, UntiedFeature
from wearout.schemas.wear import REASONS, RemainingLife

START, END = pd.Timestamp("2020-01-01"), 1000
CONFIG = f"as_of = {START + pd.Timedelta(days=END):%Y-%m-%d}\nplanning.horizon = 60\n"


def analyse(workspace, files, config, kind):
    """The rows of `remaining_life` by unit, and the notes of one kind."""
    results = evaluate(GRAPH, workspace.ingest(files, config).records.by_kind(), [RemainingLife])
    return results[RemainingLife].set_index("unit"), [n for n in results.all_notes() if isinstance(n, kind)]


def dated(rows):
    return rows.assign(date=START + pd.to_timedelta(rows["day"], "D")).drop(columns="day")


def fleet(feature="gap", units=120):
    """Each liner wears from 0 at its own rate, is read every 100 days, and is replaced at any age.

    Also the true rate of each part that was read twice, and the state of each unit's present part.
    """
    random, readings, log, rates, now = np.random.default_rng(0), [], [], [], []
    for unit in (f"U{number:03}" for number in range(units)):
        fitted = 0
        while fitted < END:
            rate, removed = random.normal(0.02, 0.003), fitted + 2 * random.integers(30, 320)
            days = [day for day in range(5, END, 100) if fitted < day < removed]
            readings += [(unit, day, rate * (day - fitted) + random.normal(0, 0.1)) for day in days]
            rates += [rate] * (len(days) > 1)
            if removed < END:
                log.append((unit, removed, "liner", "preventive"))
            else:
                now.append((unit, bool(days), 10 / rate + fitted - 905))
            fitted = removed
        log.append((unit, 950, "motor", "failure"))
    files = {
        "assets.csv": pd.DataFrame({"unit": [unit for unit, *_ in now], "in_service": START}),
        "events.csv": dated(pd.DataFrame(log, columns=["unit", "day", "mode", "action"])),
        "inspections.csv": dated(pd.DataFrame(readings, columns=["unit", "day", feature])),
    }
    return files, np.array(rates), pd.DataFrame(now, columns=["unit", "read", "left"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feature", "limit"), [("gap", '{ limit = 10, renewed_by = "liner" }'), ("LinerGap_mm", "10")]
)
def test_each_logged_replacement_starts_a_life_and_no_unit_is_due_on_a_removed_part(
    workspace, feature, limit
):
    files, rates, now = fleet(feature)
    workspace.write(files, f"{CONFIG}limits.{feature} = {limit}").run()
    found = workspace.column("SELECT rate FROM wear_rates WHERE rate IS NOT NULL ORDER BY unit, life")
    assert found == pytest.approx(rates, abs=0.005)
    rows = workspace.rows("SELECT lower, upper, value FROM remaining_life ORDER BY unit")
    lower, upper, value = np.array(rows, dtype=float).T
    assert (value[~now["read"]] > 9).any()
    assert (np.isnan(lower) == ~now["read"]).all()
    assert 0.84 < ((lower <= now["left"]) & (now["left"] <= upper))[upper > 0].mean() < 0.98
    replaced = REASONS["replaced"].rstrip(".")
    unread = workspace.column(
        f"SELECT unit FROM due_list WHERE mode = '{feature}' AND NOT due AND contains(reason, '{replaced}')"
    )
    assert sorted(unread) == list(now.loc[~now["read"], "unit"])
    planned = workspace.column(f"SELECT unit FROM service_plan WHERE mode = '{feature}'")
    assert planned and not set(planned) & set(unread)


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "doubts"), [("10", 1), ("{ limit = 10, renewed_by = [] }", 0)])
def test_an_untied_feature_ignores_the_log_and_says_so_unless_the_config_does(workspace, limit, doubts):
    rows, untied = analyse(workspace, fleet(units=30)[0], f"{CONFIG}limits.gap = {limit}", UntiedFeature)
    assert (rows["reason"] != REASONS["replaced"]).all()
    assert [bool(note.outdated) for note in untied] == [True] * doubts


@pytest.mark.slow
def test_a_tie_that_rests_on_a_name_alone_is_noted(workspace):
    _, tied = analyse(workspace, fleet("liner_gap", 3)[0], f"{CONFIG}limits.liner_gap = 10", TiedByName)
    assert tied == [TiedByName("liner_gap", "liner")]


@pytest.mark.slow
def test_a_reading_on_the_day_of_a_replacement_is_of_neither_part(workspace):
    files, _, now = fleet(units=10)
    unit = now.loc[now["read"], "unit"].iloc[0]
    day = START + pd.Timedelta(days=990)
    files["events.csv"].loc[-1] = [unit, None, "preventive", day]
    files["inspections.csv"].loc[-1] = [unit, 11, day + pd.Timedelta(hours=9)]
    config = CONFIG + 'limits.gap = { limit = 10, renewed_by = ["liner", "all"] }'
    rows, unsure = analyse(workspace, files, config, ReadAtReplacement)
    assert rows.loc[unit, "reason"] == REASONS["replaced"]
    assert unsure == [ReadAtReplacement("gap", 1, (unit,), none_left=False)]


@pytest.mark.slow
def test_a_misspelt_mode_is_refused(workspace):
    workspace.write(fleet(units=3)[0], CONFIG + 'limits.gap = { limit = 10, renewed_by = "linr" }')
    workspace.run(exit_code=2)
    assert 'renewed_by: the data has no mode "linr". Did you mean "liner"?' in workspace.result.output


@pytest.mark.parametrize(
    ("feature", "modes"),
    [
        ("Seal", ["seal"]),
        ("motor_bearing_temp", ["Motor bearing"]),
        ("bearing temp", ["bearing"]),
        ("motor_seal_leak", None),
        ("sealant", None),
        ("all_noise", None),
    ],
)
def test_a_name_ties_a_feature_to_one_whole_mode_or_to_none(feature, modes):
    log = pd.DataFrame({"mode": ["seal", "bearing", "motor", "Motor bearing", "all", "-"]})
    assert getattr(tie(feature, Config(), log), "modes", None) == modes


def test_readings_are_placed_among_replacements_as_a_count_places_them():
    random = np.random.default_rng(0)
    readings, log = (
        pd.DataFrame({"unit": random.integers(20, size=n), "age": random.integers(1, 30, n), "date": pd.NaT})
        for n in (300, 40)
    )
    for reading, found in zip(readings.itertuples(), parts_read(readings, log).itertuples(), strict=True):
        ages = set(log.loc[log["unit"] == reading.unit, "age"])
        before = [age for age in ages if age < reading.age]
        assert (found.part, np.nan_to_num(found.fitted)) == (len(before), max(before, default=0))
        assert (found.unsure, found.replaced) == (reading.age in ages, len(before) < len(ages))
