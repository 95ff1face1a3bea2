from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from wearout import ingest
from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate
from wearout.analysis.risk.ahead import count_ahead
from wearout.analysis.risk.mode_model import ModeModel, Parts
from wearout.analysis.risk.model import FleetModel
from wearout.analysis.risk.units import Units
from wearout.api.frames import read_frames

START, DAYS = pd.Timestamp("2015-01-01"), 2192


@pytest.fixture(scope="session")
def modelled():
    """What these frames and settings give, as far as the wanted kinds need."""

    def modelled(frames, *wanted, **settings):
        records, _ = ingest.validate(*read_frames(frames, settings))
        products = evaluate(GRAPH, records.by_kind(), [*wanted, FleetModel])
        assert not products.faults
        return products

    return modelled


@dataclass(frozen=True)
class Log:
    """A synthetic fleet, watched for six years. Days count from `START`; failures are in order of unit."""

    born: np.ndarray
    unit: np.ndarray
    day: np.ndarray
    settings = {"time_unit": "days", "as_of": date(2020, 12, 31), "planning": {"horizon": 365}}  # noqa: RUF012
    days = DAYS

    @property
    def counts(self):
        return np.bincount(self.unit, minlength=len(self.born))

    @staticmethod
    def dates(days):
        return START + pd.to_timedelta(days, "D").floor("s")

    def where(self, kept):
        return replace(self, unit=self.unit[kept], day=self.day[kept])

    def frames(self, mode="seal", **attributes):
        names = np.char.add("U", np.arange(len(self.born)).astype(str))
        events = pd.DataFrame({"unit": names[self.unit], "date": self.dates(self.day)})
        return {
            "assets": pd.DataFrame({"unit": names, "in_service": self.dates(self.born), **attributes}),
            "events": events if mode is None else events.assign(mode=mode),
        }


@pytest.fixture(scope="session")
def make_log():
    """Weibull lives at each unit's `ratio`, under Kijima's first model. Units enter over `spread` days."""

    def make(seed, ratio, *, shape=1.0, scale=700.0, repair_effect=0.0, spread=0):
        # A stream of its own, since tests draw the ratios from the same seed.
        rng = np.random.default_rng([seed, 1])
        born, served, ends = np.floor(spread * rng.random(len(ratio))), np.zeros(len(ratio)), []
        while (born + served < DAYS).any():
            age = repair_effect * served
            hazard = (age / scale) ** shape + rng.exponential(size=len(ratio)) / ratio
            served = served + scale * hazard ** (1 / shape) - age
            ends.append(born + served)
        day = np.transpose(ends)
        return Log(born, np.nonzero(day < DAYS)[0], day[day < DAYS])

    return make


@pytest.fixture(scope="session")
def counted():
    """What lies ahead of `count` parts at each age, in a fleet whose model is given."""

    def counted(term, age, count, span, renewals=True, periods=1, *, served=None, known=True, **terms):
        age, count = (np.array(each, float) for each in np.broadcast_arrays(np.atleast_1d(age), count))
        unit, ones = np.arange(len(age)), np.ones(len(age))
        own = {"rate": 1.0, "certainty": np.inf, "unwatched": 0.0, "repair_effect": 0.0, "wait": 0.0} | terms
        served = age if served is None else served * ones
        parts = Parts(unit, count, age, ones == known, served, own["unwatched"] * ones, unit, 0 * unit - 1)
        rates = own["rate"] * ones, own["certainty"] * ones
        repairs = own["repair_effect"], own["wait"]
        model = ModeModel([term], 0 * unit, None, *rates, *repairs, parts, np.ones(1), np.zeros(1))
        units = Units(pd.Series(unit), 0 * unit, ["all"], ones, ones > 0, pd.DataFrame())
        return count_ahead(model, units, parts, span, renewals=renewals, periods=periods)

    return counted
