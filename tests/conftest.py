"""Fixtures for every test. Nothing here reaches beyond 127.0.0.1."""

import os
from pathlib import Path

# Two test processes that each start a pool of BLAS threads only slow each other down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from wearout.analysis.samples import batches
from wearout.schemas.config import Config
from wearout.schemas.records import Records

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

PUBLIC_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def public_data():
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public datasets are not in ../shared/data")
    return PUBLIC_DATA


@pytest.fixture(scope="session")
def make_samples():
    """Samples from the columns of `Records.lives`; all but `time` have defaults."""

    def make(time, counts=None, **columns):
        defaults = {
            "segment": "all",
            "mode": "all",
            "unit": None,
            "entry": 0.0,
            "time_lower": np.nan,
            "failed": True,
            "count": 1,
            "age_known": True,
        }
        lives = pd.DataFrame({"time": np.asarray(time, dtype=float), **defaults, **columns})
        lives["failed"] = lives["failed"].astype(bool)
        if "in_service" not in lives:
            lives["in_service"] = ~lives["failed"]
        intervals = pd.DataFrame() if counts is None else counts
        [samples] = batches(Records("test", Config(), lives=lives, counts=intervals))
        return samples

    return make
