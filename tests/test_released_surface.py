"""What was released keeps working. `released_surface.py` says how to pin it anew at a release."""

import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Literal

import duckdb
import pytest
import typer
from pydantic import create_model

SCRIPT = Path(__file__).with_name("released_surface.py")
surface = SimpleNamespace(**runpy.run_path(str(SCRIPT)))


@pytest.mark.slow
def test_every_released_name_is_still_there_and_asks_for_nothing_more():
    # In a process of its own: Prefect reads its settings once, as it is imported.
    today = subprocess.run([sys.executable, SCRIPT], capture_output=True, text=True)
    assert today.returncode == 0, today.stderr
    released = set(SCRIPT.with_suffix(".txt").read_text("utf-8").splitlines())
    kinds = {"command", "exit", "variable", "key", "input", "table", "view", "python", "flow"}
    assert {fact.split()[0] for fact in released} == kinds
    broken = surface.breaks(released, set(today.stdout.splitlines()))
    assert not broken, "\n".join(broken)


def is_broken(facts, released, today):
    return bool(surface.breaks(set(facts(released)), set(facts(today))))


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        (lambda a, b=1, c=2: 0, False),
        (lambda a=0, b=1: 0, False),
        (lambda a: 0, True),
        (lambda a, b: 0, True),
        (lambda a, b=2: 0, True),
        (lambda a, c=2, b=1: 0, True),
        (lambda a, *, b=1: 0, True),
        (lambda a, b=1, *, c: 0, True),
    ],
)
def test_a_function_may_only_gain_optional_parameters_at_its_end(today, broken):
    assert (
        is_broken(lambda function: surface.function_facts("f", function), lambda a, b=1: 0, today) == broken
    )


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        ({"a": (float | str, 1), "b": (Literal["x", "y", "z"], "x"), "c": (int, 0)}, False),
        ({"a": (int, 1), "b": (Literal["x", "y"], "x")}, True),
        ({"a": (float, ...), "b": (Literal["x", "y"], "x")}, True),
        ({"a": (float, 1), "b": (Literal["x"], "x")}, True),
        ({"a": (float, 1), "b": (Literal["x", "y"], "x"), "c": (int, ...)}, True),
        ({"a": (float, 1)}, True),
    ],
)
def test_a_nested_section_may_only_accept_more(today, broken):
    def facts(keys):
        section = create_model("Section", **keys)
        return surface.key_facts("key", create_model("File", sections=(dict[str, list[section]], {})))

    assert is_broken(facts, {"a": (float, 1), "b": (Literal["x", "y"], "x")}, today) == broken


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        (Annotated[int, typer.Option("--db", "--database")], False),
        (Annotated[int, typer.Option("--database")], True),
        (Annotated[bool, typer.Option("--db")], True),
        (Annotated[int, typer.Argument()], True),
    ],
)
def test_a_flag_may_only_gain_spellings(today, broken):
    def facts(hint):
        def command(value: hint = 1): ...

        app = typer.Typer(add_completion=False)
        app.command()(command)
        return surface.command_facts("c", typer.main.get_command(app))

    assert is_broken(facts, Annotated[int, typer.Option("--db")], today) == broken


@pytest.mark.parametrize(("today", "broken"), [("b TEXT, a INT", False), ("a TEXT", True), ("b INT", True)])
def test_a_table_may_only_gain_columns(today, broken):
    def facts(columns):
        with duckdb.connect() as connection:
            return list(surface.table_facts(connection.execute(f"CREATE TABLE t ({columns})")))

    assert is_broken(facts, "a INT", today) == broken
