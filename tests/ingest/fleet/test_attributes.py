"""What the records say of each unit, beside its events."""

import pytest

LIVES = '[[source]]\npath = "lives.csv"\nkind = "lives"\n'
LOG = "unit,date,mode,action,plant,crew\n" + (
    "A,2020-02-01,seal,failure,north,x\nA,2020-05-01,seal,failure,north,y\n"
    "B,2020-03-01,seal,failure,south,x\nB,2020-06-01,seal,preventive,south,x\n"
)


def attributes(workspace):
    return workspace.records.attributes.rows.fillna("-").to_dict("list")


def test_a_registers_spare_columns_go_with_the_logs_units(workspace):
    register = (
        "unit,in_service,size,site,maker,secret\nC,2019-01-01,3,s,,1\nB,,2,s,b,2\nA,2019-01-01,,t,a,3\n"
    )
    config = 'group_by = ["site"]\n[[source]]\npath = "assets.csv"\nignore = ["secret"]\n'
    units = workspace.ingest({"log.csv": LOG, "assets.csv": register}, config).records.log.units
    assert attributes(workspace) == {"maker": ["a", "b", "-"]}
    assert units["unit"].tolist() == ["A", "B", "C"] and units["listed"].all()
    assert units["dated"].tolist() == [True, False, True]
    assert units["size"].fillna(0).tolist() == [0, 2, 3]


def test_without_a_register_a_column_that_never_changes_for_a_unit_is_an_attribute(workspace):
    assert attributes(workspace.ingest({"log.csv": LOG})) == {"plant": ["north", "south"]}


@pytest.mark.parametrize(("config", "listed"), [(None, [False, True]), ("population = 3", [True] * 3)])
def test_a_unit_that_is_known_only_by_its_failures_is_not_listed(workspace, config, listed):
    assert workspace.ingest({"log.csv": LOG}, config).records.log.units["listed"].tolist() == listed


def test_a_life_table_has_its_own_attributes_and_its_registers(workspace):
    lives = "unit,time,status,batch\nB,5,failed,old\nZ,-1,failed,bad\nA,7,censored,new\nB,3,censored,\n"
    register = "unit,in_service,maker\nA,2019-01-01,a\nB,2019-01-01,b\n"
    workspace.ingest({"lives.csv": lives, "assets.csv": register}, LIVES)
    assert attributes(workspace) == {"maker": ["b", "a", "b"], "batch": ["old", "new", "-"]}
    assert (workspace.records.lives.rows["unwatched"] == 0).all()
