import numpy as np
import pandas as pd
import pytest

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.api.frames import read_frames
from wearout.schemas.plan import DeferredJobs, PlanOutlook, PlanSummary
from wearout.schemas.service import ServicePlan


@pytest.fixture
def analysed(workspace):
    """The tables and notes that these files and this config give."""

    def analysed(files, config):
        products = evaluate(GRAPH, workspace.ingest(files, config).records.by_kind())
        assert not products.faults
        return products

    return analysed


@pytest.fixture(scope="session")
def noted():
    """The notes of one kind."""
    return lambda products, kind: [note for note in products.all_notes() if isinstance(note, kind)]


@pytest.fixture(scope="session")
def planned():
    """The plan's tables, and any further kinds that are wanted, for these frames and settings."""

    def planned(frames, planning, *wanted, **settings):
        settings = {"time_unit": "days", "backtest": {"enabled": False}, **settings}
        records, _ = ingest.validate(*read_frames(frames, settings | {"planning": planning}))
        kinds = [ServicePlan, DeferredJobs, PlanOutlook, PlanSummary, *wanted]
        products = evaluate(GRAPH, records.by_kind(), kinds)
        assert not products.faults, products.faults
        return products

    return planned


@pytest.fixture(scope="session")
def make_fleet():
    """A synthetic log by age, and each part's present age. `lives` has each mode's Weibull shape and scale.

    A part is replaced early at `habit`. `ratio` multiplies each unit's hazard.
    """

    def make(seed, units, lives, *, habit=np.inf, ratio=1.0):
        rng, events, present = np.random.default_rng(seed), [], {}
        names, ages = [f"U{i}" for i in range(units)], rng.uniform(1500, 2500, units).round()
        for name, age, own in zip(names, ages, ratio * np.ones(units), strict=True):
            for mode, (shape, scale) in lives.items():
                fitted = 0.0
                while fitted + (life := min(scale * (rng.exponential() / own) ** (1 / shape), habit)) < age:
                    fitted += life
                    events.append((name, fitted, mode, "failure" if life < habit else "preventive"))
                present[name, mode] = age - fitted
        assets = pd.DataFrame({"unit": names, "age": ages, "site": np.resize(["north", "south"], units)})
        events = pd.DataFrame(events, columns=["unit", "age", "mode", "action"])
        return {"assets": assets, "events": events}, pd.Series(present)

    return make
