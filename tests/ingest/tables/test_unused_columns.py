import pandas as pd
import pytest

from wearout import ingest
from wearout.ingest.sources.datasets import discover
from wearout.ingest.tables.reading import read
from wearout.schemas.messages import Notices


@pytest.mark.parametrize(
    ("settings", "unused"),
    [
        ("", "Load and Paint"),
        ('regression.terms = { load = "power" }', "Paint"),
        ('risk.factors = ["Load"]', "Paint"),
        ('[[source]]\npath = "d.csv"\nwhere = "load > 1"', "Paint"),
        ('[[source]]\npath = "d.csv"\ncolumns.count = { sql = "Load * 2" }', "Paint"),
    ],
)
def test_a_column_that_a_setting_uses_is_not_called_unused(tmp_path, settings, unused):
    rows = {"hours": [10, 20, 30, 40], "failed": [1, 1, 0, 1], "Load": [1, 2, 3, 2], "Paint": "red"}
    pd.DataFrame(rows).to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "wearout.toml").write_text(settings)
    [dataset] = discover([tmp_path])
    account = ingest.validate(dataset, read(dataset))[1]
    [said] = [message for message in account[Notices]["message"] if "not used" in message]
    assert said.startswith(f"d.csv: columns not used: {unused}.")
    assert ("risk factor" in said) == ("risk.factors" not in settings)
