"""The example under "Adding an analysis" works as it is printed, in a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_one_schema_one_function_and_one_sentence_add_a_table_and_a_finding(tmp_path):
    package = tmp_path / "wearout"
    shutil.copytree(ROOT / "pipeline", package, ignore=shutil.ignore_patterns("schemas"))
    shutil.copytree(ROOT / "schemas", package / "schemas")
    section = (ROOT / "docs" / "architecture.md").read_text("utf-8").split("## Adding an analysis")[1]
    files = re.findall(r"```python\n# (\S+)\n(.*?)```", section.split("\n## ")[0], re.DOTALL)
    assert len(files) == 3
    for name, text in files:
        (package / name.removeprefix("pipeline/")).write_text(text, "utf-8")
    (tmp_path / "lives.csv").write_text("time,status\n5,failed\n1200,running\n")

    command = [sys.executable, "-m", "wearout", "run", "lives.csv", "--direct", "--no-report", "--db", "a.db"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [*command, "--verbose"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "lives: nothing older than 1,200 has been seen." in done.stdout
    with duckdb.connect(tmp_path / "a.db") as connection:
        assert connection.sql("FROM oldest").fetchall() == [("lives", "all", "all", 1200)]
