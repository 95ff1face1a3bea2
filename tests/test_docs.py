"""The README and the manual are true of the code: their commands, SQL, settings and links work."""

import doctest
import os
import re
import runpy
import shlex
import shutil
import tomllib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pytest
import typer

from wearout.cli import app
from wearout.schemas.config import Config
from wearout.schemas.system_file import SystemFile

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
FENCE = re.compile(r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```$', re.DOTALL | re.MULTILINE)
# A command, which runs over several lines only inside quotes, and then what it prints.
PROMPT = re.compile(r'^\$ ((?:[^"\n]|"[^"]*")*)\n((?:(?!\$ ).*\n)*)', re.MULTILINE)
OUTAGES = {"events.csv": "unit,date,mode,downtime\nA,2021-01-02,seal,12\nB,2021-03-09,motor,30\n"}
SHELL = {"mkdir": os.makedirs, "cp": shutil.copy, "cd": os.chdir}


class Block(NamedTuple):
    language: str
    file: str
    text: str


def blocks(page, *languages):
    found = [Block(*groups) for groups in FENCE.findall(page.read_text("utf-8"))]
    return [block for block in found if not languages or block.language in languages]


def prose(page):
    return FENCE.sub("", page.read_text("utf-8"))


def each_page(*languages):
    pages = [page for page in PAGES if not languages or blocks(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def commands(block):
    """Each command's words, and its output where that is shown."""
    if block.language == "console":
        lines = PROMPT.findall(block.text)
    else:
        lines = [(part, "") for line in re.split(r"(?<!\\)\n", block.text) for part in line.split("&&")]
    for line, shown in lines:
        words = shlex.split(line.replace("\\\n", " "), comments=True)
        if words:
            yield words[2:] if words[:2] == ["uv", "run"] else words, shown


def output(workspace, program, *arguments):
    """What a command prints. One that serves or needs a cluster is only parsed; other programs are left."""
    if program == "cat":
        return Path(*arguments).read_text("utf-8")
    if program in SHELL:
        SHELL[program](*(word for word in arguments if not word.startswith("-")))
    if program != "wearout":
        return ""
    name, *rest = arguments
    if name == "schedule" or {"--dask", "--workers"} & set(rest):
        COMMANDS[name].make_context(name, rest)
        return ""
    result = workspace.command(*arguments, *(["--direct"] if name in ("run", "backtest") else []))
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.slow
@each_page("sh", "console")
def test_a_pages_commands_work_in_order_and_print_what_it_shows(page, examples, workspace, monkeypatch):
    # As a reader has it after the README's first command.
    monkeypatch.chdir(workspace.data)
    Path("data/processed").mkdir(parents=True)
    Path("data/raw").symlink_to(ROOT / "data" / "raw")
    shutil.copy(examples.database, "data/processed/wearout.duckdb")
    for block in blocks(page):
        if block.file:
            Path(block.file).parent.mkdir(exist_ok=True)
            Path(block.file).write_text(block.text, "utf-8")
        elif block.language in ("sh", "console"):
            for words, shown in commands(block):
                printed = output(workspace, *words)
                assert doctest.OutputChecker().check_output(shown or "...", printed, doctest.ELLIPSIS), (
                    printed
                )


def test_the_readme_shows_the_examples_own_rows_and_what_a_run_prints_of_them(examples):
    rows, printed = blocks(ROOT / "README.md", "csv", "text")
    export = (ROOT / "data" / "raw" / "synthetic-fleet" / "work_orders.csv").read_text("utf-8")
    assert Counter(rows.text.splitlines()) <= Counter(export.splitlines())
    assert printed.text.removesuffix("...\n") in examples.result.stdout


@pytest.mark.slow
@each_page("sql")
def test_every_query_has_an_answer_in_the_examples(page, examples, workspace):
    for block in blocks(page, "sql"):
        # No example records downtime.
        asked = workspace.write(OUTAGES).run() if "FROM availability" in block.text else examples
        assert asked.rows(block.text), block.text


@each_page("toml")
def test_every_toml_example_is_valid(page):
    for block in blocks(page, "toml"):
        keys = tomllib.loads(block.text)
        (SystemFile if "top" in keys else Config).model_validate(keys)


@each_page()
def test_the_commands_flags_and_files_that_a_page_names_exist(page):
    for code in re.findall(r"`([^`]+)`", prose(page)):
        if named := re.match(r"(?:uv run )?wearout ([a-z]+)", code):
            flags = {flag for parameter in COMMANDS[named[1]].params for flag in parameter.opts}
            assert set(re.findall(r"--[\w-]+", code)) <= flags, code
        for path in re.findall(
            r"(?<![\w/])(?:pipeline|schemas|tests|benchmarks|docs|data/raw)/[\w./-]*", code
        ):
            assert (ROOT / path).exists(), code


def resolves(page, link):
    file, _, anchor = link.partition("#")
    target = page.parent / file if file else page
    if not (anchor and target.exists()):
        return target.exists()
    headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
    return anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@each_page()
def test_every_relative_link_leads_to_a_file_and_its_heading(page):
    links = re.findall(r'(?:\]\(|src=")(?!https?:)([^)"\s]+)', re.sub(r"`[^`]*`", "", prose(page)))
    assert [link for link in links if not resolves(page, link)] == []


def test_every_page_is_in_an_index():
    indexes = [page for page in PAGES if page.name == "README.md"]
    linked = {page.parent / file for page in indexes for file in re.findall(r"\]\(([^)#]+)", prose(page))}
    assert set(PAGES[1:]) <= linked


def test_the_generated_pages_are_current():
    current = runpy.run_path(str(ROOT / "docs" / "generate.py"))["current"]
    stale = [page.name for page in PAGES if current(text := page.read_text("utf-8")) != text]
    assert not stale, "run `python docs/generate.py`"


def test_every_environment_variable_is_documented():
    code = "".join(file.read_text("utf-8") for file in (ROOT / "pipeline").rglob("*.py"))
    variables = re.compile(r"WEAROUT_\w+")
    assert set(variables.findall(code)) == set(variables.findall(prose(ROOT / "docs/reference/commands.md")))
