import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from wearout.analysis.life.intensity import empirical_intensity
from wearout.analysis.onset import rise
from wearout.analysis.onset.find import find_onset
from wearout.analysis.onset.fuzzy_onsets import fuzzy_onsets
from wearout.analysis.onset.history import Rows, history
from wearout.analysis.onset.likelihood import _maximise
from wearout.analysis.risk.typical import WearTests
from wearout.analysis.samples import batches
from wearout.schemas.config import Config
from wearout.schemas.notes import Note
from wearout.schemas.notes.onset import NoFuzzyOnset, OnsetEvidence, OnsetUntested, Rise
from wearout.schemas.onset import OnsetEstimates, OnsetSteps
from wearout.schemas.records import EventLog, Lifetimes

AGES = np.linspace(0, 1, 2001)
HINGE = 0.5 + 6 * np.maximum(AGES - 0.5, 0)
FLAT = np.full_like(AGES, 0.8)


def run(samples):
    config = Config()
    fuzzy, steps, refusals = fuzzy_onsets(samples, config, empirical_intensity(samples, config)[0])
    estimates, notes = find_onset(samples, config, fuzzy, WearTests({}))
    OnsetEstimates.validate(estimates.assign(dataset="test"))
    OnsetSteps.validate(steps.assign(dataset="test"))
    return {OnsetEstimates: estimates, OnsetSteps: steps, Note: refusals + notes}


def noted(results, kind):
    return [note for note in results[Note] if isinstance(note, kind)]


def rows(results, method="likelihood"):
    table = results[OnsetEstimates]
    table = table[table["method"] == method]
    return table[table["segment"] != "all"] if len(table) > 1 else table


def fleets(hazard, size, number=1):
    """Synthetic lives with the given hazard on [0, 1], censored at U(0.3, 1)."""
    random = np.random.default_rng(7)
    risk = np.append(0, np.cumsum(hazard[1:] + hazard[:-1]) / 4000)
    life = np.interp(random.exponential(size=size * number), risk, AGES, right=2)
    seen = random.uniform(0.3, 1, size * number)
    segment = np.repeat(np.arange(number), size).astype(str) if number > 1 else "all"
    return {"time": np.minimum(life, seen), "failed": life < seen, "segment": segment}


def repaired(ages_of_a_unit, number):
    """A sample for each of so many fleets of 20 units."""
    random, units, events = np.random.default_rng(3), [], []
    for unit in range(20 * number):
        end = random.uniform(0.4, 1)
        units.append((str(unit // 20), unit, 0.0, end, True))
        events += [(unit, age, "failure") for age in np.sort(ages_of_a_unit(random)) if age < end]
    log = EventLog(
        pd.DataFrame(events, columns=["unit", "age", "action"]),
        pd.DataFrame(units, columns=["segment", "unit", "entry", "exit", "in_service"]),
    )
    [samples] = batches(Lifetimes(), log)
    return samples.select(np.arange(len(samples)) > 0)


@pytest.mark.parametrize("size", [10, 20, 40, 100, 350])
def test_a_constant_hazard_alarms_about_as_often_as_alpha(make_samples, size):
    assert 0.02 <= rows(run(make_samples(**fleets(FLAT, size, 500))))["detected"].mean() <= 0.07


def test_early_failures_are_not_wear_out(make_samples):
    early = 0.6 + 2 * np.exp(-AGES / 0.08)
    assert rows(run(make_samples(**fleets(early, 1000, 100))))["detected"].mean() <= 0.05


def test_the_statistic_has_mean_one_under_a_constant_hazard():
    cells = np.eye(len(rise._CELLS) - 1)
    chance = np.diff(rise._CELLS)
    # Every way that two failures can fall, with its exact probability.
    assert chance @ rise._statistic(cells[:, None] + cells) @ chance == pytest.approx(1)


def test_each_failure_of_a_log_keeps_its_unit_though_units_fail_at_the_same_ages(workspace):
    log = "unit,date,mode\n" + "".join(f"{unit},2020-0{month}-01,seal\n" for unit in "ab" for month in "135")
    records = workspace.ingest({"log.csv": log}).records
    [whole] = [each.histories[0] for each in batches(records.lives, records.log) if each.histories]
    assert whole.unit.tolist() == [0, 0, 0, 1, 1, 1]
    assert whole.age[:3].tolist() == whole.age[3:].tolist() == sorted(set(whole.age))


@pytest.mark.parametrize("as_intervals", [False, True])
def test_rounded_ages_are_not_wear_out(make_samples, as_intervals):
    life = np.ceil(np.random.default_rng(1).exponential(4, 100_000))
    time, failed = np.minimum(life, 8), life <= 8
    lower = np.where(failed & as_intervals, time - 1, np.nan)
    segment = (np.arange(len(life)) % 100).astype(str)
    samples = make_samples(time, failed=failed, time_lower=lower, segment=segment)
    assert rows(run(samples))["detected"].mean() <= 0.07


def test_bursts_of_repairs_are_not_wear_out():
    def bursts(random):
        ages = random.random(random.poisson(6))
        ages = np.repeat(ages, random.geometric(0.3, len(ages)))
        return ages + random.exponential(0.003, len(ages))

    samples = repaired(bursts, 100)
    assert rows(run(samples))["detected"].mean() <= 0.07
    as_lives = dataclasses.replace(samples, keys=samples.keys.assign(repairable=False), histories={})
    assert rows(run(as_lives))["detected"].mean() > 0.2


def test_repairs_that_grow_frequent_are_found():
    def ageing(random):
        return np.append(random.random(random.poisson(6)), random.triangular(0.5, 1, 1, random.poisson(10)))

    results = run(repaired(ageing, 20))
    assert {note.repairable for note in noted(results, Rise)} == {True}
    found = rows(results)
    assert found["detected"].mean() >= 0.9
    assert (found["onset"] - 0.5).abs().median() < 0.1
    assert ((found["lower"] < 0.5) & (found["upper"] > 0.5)).mean() >= 0.85


@pytest.mark.parametrize(
    ("hazard", "truth"),
    [
        (HINGE, 0.5),
        (0.5 + 2 * (AGES > 0.5), 0.5),
        (0.3 + 10 * np.clip(AGES - 0.3, 0, 0.2), 0.3),
        (6 * AGES**2, 0),
    ],
    ids=["hinge", "step", "levels off", "weibull"],
)
def test_a_planted_onset_is_found_and_covered(make_samples, hazard, truth):
    found = rows(run(make_samples(**fleets(hazard, 1000, 40))))
    assert found["detected"].all()
    assert (found["onset"] - truth).abs().median() < 0.05
    assert ((found["lower"] <= truth) & (truth <= found["upper"])).mean() >= 0.85


def test_one_inspection_a_unit_is_enough_to_find_wear_out(make_samples):
    random = np.random.default_rng(2)
    life = np.minimum(random.exponential(5, 5000), 0.5 + random.rayleigh(0.25, 5000))
    seen = random.uniform(0.05, 1, 5000)
    samples = make_samples(seen, failed=life < seen, time_lower=np.where(life < seen, 0, np.nan))
    [found] = rows(run(samples)).itertuples()
    assert found.lower < 0.5 < found.upper


def test_the_solver_reaches_the_maximum_that_a_general_optimiser_finds():
    failures, exposure = np.array([9.0, 3, 5, 2, 6, 7, 11]), np.array([10.0, 9, 8, 7, 6, 5, 4])
    rise = np.array([0, 0, 0, 0, 0.5, 1.5, 2.5])

    def cost(x):
        hazard = x[0] + x[1] * rise + np.append(np.cumsum(x[2:])[::-1], [0, 0, 0])
        return hazard @ exposure - failures @ np.log(hazard)

    best = minimize(cost, np.full(6, 0.3), bounds=[(1e-9, None)] * 6)
    assert _maximise(failures, exposure, rise[None], np.array([4]))[0] == pytest.approx(-best.fun, abs=5e-3)


@pytest.mark.parametrize("factor", [1e-6, 3600, 1e9])
def test_the_time_unit_only_scales_the_onset(make_samples, factor):
    lives = fleets(HINGE, 500)
    plain = rows(run(make_samples(**lives)))
    scaled = rows(run(make_samples(**lives | {"time": lives["time"] * factor})))
    ages = ["onset", "lower", "upper"]
    assert scaled[ages].to_numpy() / factor == pytest.approx(plain[ages].to_numpy(), rel=1e-6)
    assert scaled["p_value"].item() == plain["p_value"].item()


def test_a_sample_does_not_depend_on_its_batch(make_samples):
    samples = make_samples(**fleets(HINGE, 300, 3))
    alone = rows(run(samples.select(np.arange(4) == 3)))
    pd.testing.assert_series_equal(
        alone.iloc[0], rows(run(samples)).iloc[-1], check_names=False, rtol=0, atol=0
    )


def test_the_units_past_the_onset_are_counted(make_samples):
    lives = fleets(HINGE, 1000)
    results = run(make_samples(**lives))
    running = lives["time"][~lives["failed"]]
    [row], [note] = rows(results).itertuples(), noted(results, Rise)
    assert note.units == (len(running), (running >= row.onset).sum(), 0)
    assert note.units.past and row.lower > note.youngest and not (note.vague or note.misfit)


def test_a_unit_of_unknown_age_may_be_past_the_onset_before_it_was_watched_so_long(make_samples):
    lives = pd.DataFrame(fleets(HINGE, 1000))
    unknown = pd.DataFrame(
        {"time": [0.01, 0.02, 0.99], "failed": False, "segment": "all", "age_known": False}
    )
    [before] = noted(run(make_samples(**lives)), Rise)
    [after] = noted(
        run(make_samples(**pd.concat([lives.assign(age_known=True), unknown], ignore_index=True))), Rise
    )
    assert np.subtract(after.units, before.units).tolist() == [3, 1, 2]


@pytest.mark.parametrize(
    ("time", "failed", "note"),
    [
        ([5, 6], False, OnsetUntested("few_failures", 0)),
        ([5, 6], True, OnsetUntested("few_failures", 2)),
        ([5] * 9, True, OnsetUntested("one_age", 9)),
        ([0] * 4, True, OnsetUntested("one_age", 4)),
        ([0, 0, 1, 2, 4, 9], True, OnsetEvidence(failures=6, dispersion=1, oldest=9)),
    ],
)
def test_thin_data_give_no_onset_and_say_why(make_samples, time, failed, note):
    results = run(make_samples(time, failed=failed))
    assert not results[OnsetEstimates]["detected"].any()
    assert rows(results)["onset"].isna().all()
    assert noted(results, OnsetUntested | OnsetEvidence | Rise) == [note]


def test_an_undetected_fuzzy_onset_is_kept_and_flagged(make_samples):
    results = run(make_samples(**fleets(FLAT, 1000)))
    [fuzzy] = rows(results, "fuzzy").itertuples()
    assert fuzzy.onset > 0 and not fuzzy.detected
    assert not noted(results, NoFuzzyOnset)


@pytest.mark.parametrize(("time", "why"), [([0, 0], "no_intensity"), ([5, 6], "never_rises")])
def test_a_missing_fuzzy_onset_has_its_reason(make_samples, time, why):
    results = run(make_samples(time, failed=False))
    assert rows(results, "fuzzy")["onset"].isna().all() and results[OnsetSteps].empty
    assert noted(results, NoFuzzyOnset) == [NoFuzzyOnset(why)]


def test_the_locomotives_wear_out_where_the_paper_says(make_samples):
    ends = 50_000.0 * np.arange(1, 13)
    samples = make_samples(
        [*ends, 600_000],
        counts=pd.DataFrame({"segment": "all", "mode": "all", "start": ends - 50_000, "end": ends}),
        time_lower=[*(ends - 50_000), np.nan],
        failed=[True] * 12 + [False],
        count=[17, 11, 9, 7, 6, 5, 5, 4, 3, 4, 6, 8, 15],
    )
    results = run(samples)
    assert rows(results, "fuzzy")["onset"].item() == pytest.approx(428_215, rel=0.02)
    assert results[OnsetSteps]["intervals"].tolist() == [2, 2, 1, 1]
    assert results[OnsetEstimates]["detected"].all()


def test_an_interval_over_most_of_the_ages_is_vague(make_samples):
    samples = make_samples(**fleets(HINGE, 100, 40))
    results = run(samples)
    found = results[OnsetEstimates].query("method == 'likelihood'").assign(oldest=samples.oldest)
    wide = found.query("upper - lower > oldest / 2")
    assert (wide["lower"] > 0).any()
    assert [note.segment for note in noted(results, Rise) if note.vague] == wide["segment"].tolist()


def test_six_bearing_cage_failures_do_not_place_an_onset(workspace, public_data):
    lives = (public_data / "meeker-escobar" / "bearingcage.csv").read_bytes()
    records = workspace.ingest({"bearingcage.csv": lives}).records
    [samples] = batches(records.lives, records.log)
    results = run(samples)
    [evidence], [note] = noted(results, OnsetEvidence), noted(results, Rise)
    assert evidence.failures == 6 and note.vague and rows(results)["lower"].item() == 0


@pytest.mark.slow
def test_titans_old_gpus_begin_to_wear_out_in_their_second_year(workspace, public_data):
    workspace.run(public_data / "titan-gpu", config='group_by = ["batch"]')
    old = "FROM onset WHERE segment = 'old' AND mode = 'all' AND method = 'likelihood'"
    assert 1.2 < workspace.value(f"SELECT onset {old} AND q_value < 0.05") < 2


def test_overlapping_inspections_blur_an_onset_by_half_the_span_of_the_median_failure(make_samples):
    samples = make_samples([4, 6, 10], time_lower=[3, 2, 1], count=[10, 1, 1])
    assert history(Rows.of(samples, 0, slice(None), 10), flat=True).blur == pytest.approx(0.05)
