import numpy as np
import pandas as pd
import pytest
from pandera.errors import SchemaErrors

from wearout.analysis.onset.discoveries import weigh_onsets
from wearout.analysis.onset.find import find_onset
from wearout.analysis.onset.fuzzy_onsets import FuzzyOnsets
from wearout.analysis.risk.typical import WearTests
from wearout.schemas.config import Config
from wearout.schemas.notes.onset import OnsetsWeighed
from wearout.schemas.onset import Onset, OnsetEstimates


def weighed(samples):
    estimates, _ = find_onset(samples, Config(), FuzzyOnsets(np.full(len(samples), np.nan)), WearTests({}))
    return weigh_onsets(estimates)


@pytest.fixture(scope="module")
def many(make_samples):
    """400 synthetic segments of constant hazard, one that wears out and one too thin to test."""
    random = np.random.default_rng(5)
    worn = np.minimum(random.exponential(4, 300), 0.5 + random.rayleigh(0.3, 300))
    life = np.concatenate([random.exponential(1, 400 * 60), worn, [0.5]])
    segment = [*np.repeat(np.arange(400), 60).astype(str), *["worn"] * 300, "thin"]
    return weighed(make_samples(np.minimum(life, 1), failed=life < 1, segment=segment))


def test_q_values_are_benjamini_and_hochbergs_for_both_methods(many):
    onset, notes = many
    table = onset.pivot(index="segment", columns="method")
    assert table["q_value"].loc["thin"].isna().all()
    table = table.drop("thin")
    p = table["p_value", "likelihood"].to_numpy()
    scaled = p * len(p) / (p[:, None] >= p).sum(axis=1)
    for method in ("likelihood", "fuzzy"):
        assert table["q_value", method].tolist() == pytest.approx([scaled[p >= each].min() for each in p])
    assert notes == [OnsetsWeighed(402)]


def test_only_the_worn_segment_among_hundreds_has_a_small_q_value(many):
    alarms = many[0].query("method == 'likelihood' and detected")
    assert len(alarms) > 11
    assert alarms.query("q_value <= 0.05")["segment"].tolist() == ["worn"]


def test_with_nothing_tested_there_are_no_q_values(make_samples):
    onset, _ = weighed(make_samples([5]))
    assert onset["q_value"].isna().tolist() == [True, True]
    assert weigh_onsets(OnsetEstimates.no_own_rows())[0].empty


@pytest.mark.parametrize("age", [1.0, 5.0])
def test_an_onset_outside_its_bounds_is_refused(age):
    row = {"dataset": "d", "segment": "all", "mode": "all", "method": "likelihood", "detected": True}
    rows = pd.DataFrame([row | {"onset": 3.0, "lower": 2.0, "upper": 4.0, "p_value": 0.01, "q_value": 0.01}])
    Onset.checked(rows)
    with pytest.raises(SchemaErrors, match="bounds_hold_the_onset"):
        Onset.checked(rows.assign(onset=age))
