"""A large fleet is worked a run of spells at a time, on disk and on workers, to the same results."""

import pickle

import numpy as np
import pandas as pd
import pytest

from wearout.analysis.risk.grid import Grid, Pieces
from wearout.analysis.risk.track_record import TrackRecord
from wearout.core.pieces import spreading
from wearout.core.room import room
from wearout.schemas.backtest import Backtest
from wearout.schemas.forecast import Forecast
from wearout.schemas.risk import UnitRisk

TABLES = {Backtest: ["segment", "mode"], Forecast: ["segment", "mode"], UnitRisk: ["mode", "unit"]}


def test_a_track_record_sums_as_the_full_array_does_when_units_straddle_its_pages():
    rng, (units, cells, steps) = np.random.default_rng(0), (30, 4, 3)
    places = np.sort(rng.integers(1, units - 1, 500)), *rng.integers(0, [cells, steps], (500, 2)).T
    exposure, failures = rng.random(500), rng.poisson(0.3, 500).astype(float)
    runs = (
        Pieces(*(each[own] for each in (*places, exposure, failures)))
        for own in np.array_split(np.arange(500), 7)
    )
    record = TrackRecord.of(runs, Grid(np.arange(cells + 1.0), np.zeros(1), np.arange(steps + 1.0)), units)
    table, weights, group = rng.random((cells, steps)), rng.random(units), np.arange(units) % 2

    for paged, amounts in (record.exposure, exposure), (record.failures, failures):
        full = np.zeros((units, cells, steps))
        np.add.at(full, places, amounts)
        assert paged.by_unit(table) == pytest.approx((full * table).sum(axis=(1, 2)))
        assert paged.by_step(np.array([9, 0, 4]), table) == pytest.approx((full * table).sum(1)[[9, 0, 4]])
        assert paged.by_cell(weights) == pytest.approx(np.einsum("u,ucs->cs", weights, full))
        by_group = np.einsum("ug,u,ucs,s->gc", np.eye(2)[group], weights, full, table[0])
        assert paged.by_group(group, 2, weights, table[0]) == pytest.approx(by_group)


@pytest.mark.slow
@pytest.mark.parametrize("between_visits", [None, 91])
def test_the_tables_are_the_same_in_pieces_that_are_sent_away(
    between_visits, make_log, modelled, in_pieces, tmp_path
):
    rng, sent = np.random.default_rng(0), set()
    log = make_log(0, rng.gamma(2, 0.5, 150), shape=2, repair_effect=0.3, scale=900, spread=700)
    frames = log.frames(rng.choice(["seal", "belt", "fan"], len(log.day), p=[0.7, 0.29, 0.01]))
    if between_visits:
        day = np.ceil(log.day / between_visits) * between_visits
        frames["events"] = frames["events"].assign(date=log.dates(day))[day < log.days]

    def tables():
        products = modelled(frames, *TABLES, **log.settings)
        for table, key in TABLES.items():
            rows = products[table]
            rows = rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))
            yield rows.sort_values(key, kind="stable", ignore_index=True)

    def spread(pieces):
        for piece in pieces:
            sent.add(piece.func.__module__.rpartition(".")[2])
            yield pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(piece))()))

    whole = list(tables())
    in_pieces(100)
    with room(tmp_path / "spill-", 10**9), spreading(spread):
        for rows, expected in zip(tables(), whole, strict=True):
            pd.testing.assert_frame_equal(rows, expected, rtol=1e-6)
    assert sent >= {"model", "ahead", "forecast", "unit_risk", "backtest"}
