import numpy as np
import pytest

from wearout.analysis.onset import find_onset, weigh_onsets
from wearout.schemas.config import Config
from wearout.schemas.messages import Findings
from wearout.schemas.onset import Onset
from wearout.schemas.records import Records
from wearout.schemas.results import Results, Urgency


@pytest.fixture(scope="module")
def results(make_samples):
    """400 synthetic segments of constant hazard, one that wears out and one too thin to test."""
    random = np.random.default_rng(5)
    worn = np.minimum(random.exponential(4, 300), 0.5 + random.rayleigh(0.3, 300))
    life = np.concatenate([random.exponential(1, 400 * 60), worn, [0.5]])
    segment = [*np.repeat(np.arange(400), 60).astype(str), *["worn"] * 300, "thin"]
    results = Results(step="onset")
    find_onset(make_samples(np.minimum(life, 1), failed=life < 1, segment=segment), Config(), results)
    results.step = "other"
    for name in set(segment):
        results.finding("untouched", Urgency.ACT, name)
    results.step = "onset"
    weigh_onsets(Records("test", Config()), results)
    return results


def test_q_values_are_benjamini_and_hochbergs_for_both_methods(results):
    table = results[Onset].pivot(index="segment", columns="method")
    assert table["q_value"].loc["thin"].isna().all()
    table = table.drop("thin")
    p = table["p_value", "likelihood"].to_numpy()
    scaled = p * len(p) / (p[:, None] >= p).sum(axis=1)
    for method in ("likelihood", "fuzzy"):
        assert table["q_value", method].tolist() == pytest.approx([scaled[p >= each].min() for each in p])


def test_only_the_worn_segment_among_hundreds_stays_urgent(results):
    findings = results[Findings].query("analysis == 'onset'")
    alarms = results[Onset].query("method == 'likelihood' and detected and segment != 'worn'").merge(findings)
    assert len(alarms) > 10 and alarms["message"].str.contains("may be chance").all()
    assert findings.loc[findings["urgency"] > Urgency.KNOW, "segment"].tolist() == ["worn"]


def test_the_findings_of_other_analyses_are_left_alone(results):
    others = results[Findings].query("analysis == 'other'")
    assert set(zip(others["message"], others["urgency"], strict=True)) == {("untouched", Urgency.ACT)}
