"""The plan, wear, associations and systems carry the database's numbers, within their bounds."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearout.report import associations, encoding, layout, planning, systems, trust, wear
from wearout.report import plan as plan_section
from wearout.report.section import Context, Figure, Sample

FLEET, POULTRY = "synthetic-fleet", "poultry-house"
SEAL = f"dataset = '{FLEET}' AND segment = 'all' AND mode = 'seal'"


@pytest.fixture(scope="module")
def plan(copy):
    return blocks(copy, planning) | blocks(copy, plan_section)


@pytest.fixture(scope="module")
def module(copy):
    return blocks(copy, systems, POULTRY)


def blocks(connection, section, dataset=FLEET):
    context = Context(connection, dataset, "days", 0.05, [Sample("all", "seal")])
    return {block.title: block for block in section.section(context)}


def trace(figure, name):
    return [each for each in figure.traces if each["name"].startswith(name)][-1]


def rows(connection, sql):
    return connection.execute(sql).fetchall()


def points(each):
    return list(zip(each["x"], each["y"], strict=True))


def cells(figure):
    """A heat map as {(row's name, column's name): (value, marked)}."""
    names, [heat] = figure.layout["yaxis"]["ticktext"], figure.traces
    return {
        (names[i], names[j]): (heat["z"][i, j], "●" in heat["text"][i, j])
        for i, j in np.argwhere(np.isfinite(heat["z"]))
    }


def test_the_forecast_is_cumulative_with_its_band_and_spares(plan, db):
    stored = db.sql(f"FROM forecast WHERE {SEAL} ORDER BY period").df()
    lower, upper, expected, spares = plan["Failures to come"].traces
    assert list(expected["x"]) == [0, *stored["t_end"]]
    assert expected["y"][1:] == pytest.approx(stored["expected_failures"].cumsum().to_numpy())
    assert list(lower["y"][1:]) == list(stored["cumulative_lower"])
    assert list(upper["y"][1:]) == list(stored["cumulative_upper"])
    assert points(spares) == [(365, stored["cumulative_spares"].iloc[-1])]


def test_spares_are_listed_by_part_and_never_for_mixed_parts(plan, db):
    table = plan["Spares to stock"].rows.set_index("Segment / part")
    stored = rows(db, f"SELECT spares, cumulative_spares FROM forecast WHERE {SEAL} ORDER BY period")
    assert table.loc["seal"].tolist()[-2:] == [stored[0][0], stored[-1][1]]
    assert not {"all", "CP-40"} & set(table.index)


def test_a_log_without_modes_has_no_spares(db):
    db.execute("DELETE FROM forecast WHERE mode <> 'all'")
    db.execute("UPDATE forecast SET model = 'flexible'")
    assert "Spares to stock" not in blocks(db, planning)
    assert "Spares to stock" in blocks(db, planning, "locomotives")


def test_the_marked_optimum_is_the_lowest_point_of_the_cost_curve(plan, db):
    figure = plan["Cost against replacement age"]
    [stored] = rows(db, f"SELECT optimal_age, cost_rate FROM replacement_policy WHERE {SEAL}")
    assert points(trace(figure, "Optimum")) == [stored]
    assert min(points(trace(figure, "Replace")), key=lambda point: point[1]) == pytest.approx(stored)


def test_an_undecided_policy_has_no_optimum(db):
    db.execute(f"UPDATE replacement_policy SET decision = 'unknown', reason = 'too few' WHERE {SEAL}")
    figure = blocks(db, planning)["Cost against replacement age"]
    assert [each["name"] for each in figure.traces] == ["Replace at this age", "Run to failure"]
    assert "too few" in figure.caption


def test_the_short_tables_lead_with_what_is_due_and_sum_the_plan(plan, db):
    due = rows(db, f"SELECT unit FROM due_list WHERE dataset = '{FLEET}' AND due")
    assert plan["Due first"].rows["Unit"].tolist()[:5] == [unit for (unit,) in due[:5]]
    assert f"next stop: {len(due)} of" in plan["Due first"].caption
    assert "all are in due_list" in plan["Due first"].caption
    [stored] = rows(db, f"SELECT sum(count), sum(cost) FROM service_plan WHERE dataset = '{FLEET}'")
    assert tuple(plan["Service plan"].rows[["Jobs", "Cost"]].sum()) == pytest.approx(stored)


@pytest.mark.parametrize("stop_interval", [1e-9, 30, 1e9])
def test_the_due_table_is_the_top_of_due_list_and_counts_all_of_it(db, stop_interval):
    db.execute(f"UPDATE plan_terms SET stop_interval = {stop_interval}")
    db.execute(
        "INSERT INTO unlogged_parts BY NAME "
        "SELECT dataset, segment, 'belt' AS mode, unit, 9 AS age, 3 AS count FROM units"
    )
    whole = f"FROM due_list WHERE dataset = '{FLEET}'"
    [table] = planning._due(Context(db, FLEET, "days", 0.05, []))
    order = "due DESC, failure_probability DESC NULLS LAST, due_in NULLS LAST, segment, mode, unit"
    first = rows(db, f"SELECT unit, reason {whole} ORDER BY {order} LIMIT 12")
    assert list(zip(table.rows["Unit"], table.rows["Why"], strict=True)) == first
    [(due, parts, total)] = rows(db, f"SELECT sum(count * due::INT), sum(count), count(*) {whole}")
    assert f"next stop: {due:,} of {parts:,} in service" in table.caption
    assert f" of {total:,}" in table.caption.partition("nothing is done")[2]
    assert not rows(db, "FROM due_list WHERE due AND source IS NULL")


def test_a_wear_path_is_the_units_readings_and_ends_at_its_predicted_limit(db):
    found = blocks(db, wear)
    figure, nearest = found["Wear of wall_mm"], found["Units nearest the limit of wall_mm"].rows
    unit = nearest.loc[nearest["Life left (days)"] != "0", "Unit"].iloc[0]
    path, ahead = (each for each in figure.traces if each["name"].startswith(f"Unit {unit}"))
    own = f"feature = 'wall_mm' AND unit = '{unit}'"
    assert points(path) == rows(db, f"SELECT age, value FROM diagnostics WHERE {own} ORDER BY age")
    assert points(ahead)[1:] == rows(db, f"SELECT age + remaining, 8 FROM remaining_life WHERE {own}")
    assert list(trace(figure, "Limit")["y"]) == [8, 8]
    assert list(trace(figure, "Allowable")["y"]) == [8.5, 8.5]
    assert "45 of 240 units" in figure.caption


def test_a_unit_read_long_ago_is_nearer_its_limit_than_its_reading_says(db):
    db.execute("UPDATE unit_usage SET age = age + 1e6 WHERE unit = 'P-145'")
    nearest = blocks(db, wear)["Units nearest the limit of wall_mm"].rows
    assert nearest.loc[nearest["Life left (days)"] != "0", "Unit"].iloc[0] == "P-145"


def test_long_health_paths_are_thinned_but_keep_the_reading_before_failure(db):
    db.execute(
        """
        INSERT INTO health_summary BY NAME
        SELECT 'x' dataset, 60 units, 1.02 limit_value, 0.1 limit_sd, 5 "error", 9 age_only_error,
            0.9 coverage;
        INSERT INTO health_index BY NAME
        SELECT 'x' dataset, 'all' segment, u unit, a age, a / 1000 "value", true failed
        FROM range(60) t(u), range(1001) s(a)
        """
    )
    figure = blocks(db, wear, "x")["Health index"]
    assert len(trace(figure, "Other units")["x"]) <= 45 * 81
    assert points(trace(figure, "Last reading")) == [(1000, 1)] * 45
    assert list(trace(figure, "Learnt limit")["y"]) == [1.02, 1.02]
    assert "45 of 60 units" in figure.caption
    assert "thinned" in figure.caption


def test_heat_maps_mark_the_pairs_that_the_findings_name(db):
    # Significant by the plain q-value, but not once repeated readings are allowed for.
    db.execute("UPDATE correlations SET q_effective = 0.5 WHERE feature_a || feature_b IN ('Z3Z8', 'Z8Z3')")
    found, whole = blocks(db, associations), f"dataset = '{FLEET}' AND segment = 'all'"
    together = cells(found["Failures that come together"])
    assert {pair for pair, (_, marked) in together.items() if marked} == {
        ("bearing", "coupling"),
        ("coupling", "bearing"),
    }
    for i, j, p in rows(db, f"SELECT mode_i, mode_j, p FROM cofailures WHERE {whole} AND mode_i <> mode_j"):
        assert together[i, j][0] == pytest.approx(100 * p)
    stored = rows(db, f"SELECT feature_a, feature_b, r, q_effective < 0.05 FROM correlations WHERE {whole}")
    drawn = cells(found["Features that move together"])
    assert drawn.items() <= {(a, b): (r, marked) for a, b, r, marked in stored}.items()
    assert {(a, b) for a, b, _, marked in stored if marked} <= drawn.keys()
    assert not drawn["Z3", "Z8"][1]
    assert "of 37 features" in found["Features that move together"].caption
    assert cells(found["Features that move together: field"])["Z30", "Z31"][1]
    assert not cells(found["Features that move together: laboratory"])["Z30", "Z31"][1]


def test_a_systems_curves_and_bars_are_the_stored_ones(module, db):
    own = f"dataset = '{POULTRY}'"
    stored = rows(db, f"SELECT time, 100 * unreliability FROM system_reliability WHERE {own} ORDER BY time")
    assert points(module["module: unreliability"].traces[0]) == stored
    causes, heaters = module["module: causes over time"], "air_heater+infrared_heater"
    assert sum(each["y"] for each in causes.traces) == pytest.approx(100)
    assert points(trace(causes, heaters)) == rows(
        db,
        f"SELECT time, 100 * share FROM system_causes WHERE cause = '{heaters}' AND time > 0 ORDER BY time",
    )
    bars = module["module: which events matter most"]
    assert dict(zip(bars.layout["yaxis"]["ticktext"], bars.traces[0]["x"], strict=True)) == dict(
        rows(db, f"SELECT event, 100 * criticality FROM system_importance WHERE {own} AND time = 40000")
    )


def test_the_poultry_module_is_drawn_whole(module, db):
    boxes = [text.split("<br>")[0] for text in trace(module["module: fault tree"], "boxes")["text"]]
    inputs = rows(db, f"SELECT input FROM system_gates WHERE dataset = '{POULTRY}'")
    assert sorted(boxes) == sorted(["climate_lost", *(name for (name,) in inputs)])
    diagram = module["module: state diagram"]
    states = trace(diagram, "boxes")["text"]
    assert len(states) == 27 + 9
    # Each of three pairs has neither, one or the other part failed; six parts are single points of failure.
    assert len(diagram.layout["annotations"]) == 3 * 2 * 9 + 6
    assert "air_heater<br>→ A" in states
    assert "DOWN A<br>air_heater<br>+ infrared_heater" in states


def test_large_systems_are_cut_and_say_so(db):
    db.execute(
        f"""
        INSERT INTO system_gates BY NAME
        SELECT dataset, system, gate, kind, is_top, 100 + i "position", 'box' "input"
        FROM system_gates, range(500) t(i) WHERE gate = 'air_leak' AND position = 1;
        UPDATE system_states SET up = true WHERE dataset = '{POULTRY}'
        """
    )
    found = blocks(db, systems, POULTRY)
    assert "Only the top is drawn" in found["module: fault tree"].caption
    assert "492 more inputs" in trace(found["module: fault tree"], "boxes")["text"]
    assert "module: state diagram" not in found
    assert "too large to draw" in found["Systems at a glance"].caption


@given(st.lists(st.sets(st.integers(1, 60), min_size=1, max_size=40), min_size=1, max_size=30))
def test_a_drawn_tree_fits_has_no_overlaps_and_accounts_for_every_input(steps):
    gates = {str(i): [str(i + step) for step in sorted(ahead)] for i, ahead in enumerate(steps)}
    boxes = layout.tree("0", gates, most_rows=20, most_columns=4)
    assert all(0 <= box.row < 20 and box.column < 4 for box in boxes)
    for column in range(4):
        assert (np.diff(sorted(box.row for box in boxes if box.column == column)) >= 1).all()
    opened = [box.name for box in boxes if box.inputs]
    assert len(opened) == len(set(opened))
    for box in boxes:
        if box.repeated:
            assert box.name in opened
        elif box.name in gates:
            behind = sum(1 if each.name else each.hidden for each in box.inputs)
            assert behind + box.hidden == len(gates[box.name])


def test_layers_uncross_their_links():
    row = layout.layers({1: 0, 2: 0, 3: 1, 4: 1}, [(1, 4), (2, 3)])
    assert math.isclose(row[1], row[4])
    assert math.isclose(row[2], row[3])
    assert row[1] != row[2]


def test_users_text_reaches_no_chart_as_markup(db):
    names = "'seal', 'bearing', 'wall_mm', 'Z3', 'P-097', 'power_supply', 'two_pumps_down'"
    for table, columns in {
        "backtest": "mode",
        "cofailures": "mode_i mode_j",
        "correlations": "feature_a feature_b",
        "diagnostics": "feature unit",
        "wear_limits": "feature",
        "remaining_life": "feature unit",
        "system_gates": "gate input",
        "system_events": "event",
        "system_causes": "cause",
        "system_importance": "event",
    }.items():
        for column in columns.split():
            db.execute(f"UPDATE {table} SET {column} = '<i>' || {column} WHERE {column} IN ({names})")
    found = {}
    for section in (plan_section, planning, trust, wear, associations, systems):
        found |= blocks(db, section)
    charts = [json.dumps(encoding.chart(each)) for each in found.values() if isinstance(each, Figure)]
    assert not any("<i>" in chart for chart in charts)
    assert sum("&lt;i&gt;" in chart for chart in charts) >= 7


@pytest.mark.parametrize("section", [plan_section, planning, wear, associations, systems])
def test_a_section_that_does_not_apply_is_empty(db, section):
    assert blocks(db, section, "no such dataset") == {}
