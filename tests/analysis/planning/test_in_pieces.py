"""A large fleet is planned a slice at a time, on disk and on workers, to the same plan."""

import pickle

import pandas as pd
import pytest

from wearout.core.categoricals import plain
from wearout.core.pieces import spreading
from wearout.core.room import room
from wearout.schemas.plan import DeferredJobs, PlanOutlook, PlanSummary
from wearout.schemas.service import ServicePlan, StopIntervals

PLANNING = {
    "horizon": 360,
    "periods": 6,
    "costs": {"all": {"preventive": 10, "failure": 80}},
    "resources": {"hose": 700},
    "repairs": [{"name": "overhaul", "every": 900, "cost": 30}],
    "stop_cost": 4,
    "capacity": 25,
    "excluded": ["U3"],
    "pinned": [{"unit": "U50", "mode": "seal", "period": 2}],
}


@pytest.fixture(scope="module")
def tables(planned, make_fleet):
    frames, _ = make_fleet(0, 60, {"seal": (3, 500), "belt": (4, 400)})

    def tables():
        found = planned(frames, PLANNING, StopIntervals)
        kinds = ServicePlan, DeferredJobs, StopIntervals, PlanOutlook, PlanSummary
        return {kind: plain(found[kind]).reset_index(drop=True) for kind in kinds}

    return tables


@pytest.fixture(scope="module")
def whole(tables):
    return tables()


@pytest.mark.slow
def test_the_plan_is_the_same_in_pieces_that_are_sent_away(tables, whole, in_pieces, tmp_path):
    sent = set()

    def spread(pieces):
        for piece in pieces:
            sent.add(piece.func.__module__.rpartition(".")[2])
            yield pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(piece))()))

    in_pieces(40)
    with room(tmp_path / "spill-", 10**9), spreading(spread):
        for kind, rows in tables().items():
            assert len(rows)
            pd.testing.assert_frame_equal(rows, whole[kind], rtol=1e-6)
    assert sent >= {"jobs", "choice", "stops", "consequences"}


@pytest.mark.slow
def test_a_mode_that_is_followed_in_several_blocks_has_each_part_once(tables, whole, monkeypatch):
    # Parts that are nearly alike are grouped within a block, so the counts are near and not equal.
    monkeypatch.setattr("wearout.analysis.planning.stakes._MOST_PARTS", 25)
    found = tables()
    pd.testing.assert_frame_equal(found[ServicePlan], whole[ServicePlan])
    for kind in PlanOutlook, PlanSummary:
        columns = ["jobs", "expected_failures", "cost"]
        pd.testing.assert_frame_equal(found[kind][columns], whole[kind][columns], rtol=1e-3)
