"""The public surface as facts, one a line, worded so that an addition only adds lines.

At a release, pin it anew: `python tests/released_surface.py > tests/released_surface.txt`.
"""

import inspect
import os
import re
import tempfile
import typing
from enum import Enum
from pathlib import Path
from types import NoneType, UnionType

import duckdb
import typer
from pydantic import TypeAdapter
from typer.testing import CliRunner

# The one kind of fact that breaks by appearing. What comes before it is a fact too.
REQUIRES = " and requires "


def breaks(released, today):
    """What a user of the release would find gone, changed or newly required."""
    gone = [f"no longer: {fact}" for fact in released - today if REQUIRES not in fact]
    demands = [fact for fact in today - released if REQUIRES in fact and fact.split(REQUIRES)[0] in released]
    return sorted(gone + [f"now: {fact}" for fact in demands])


def _values(hint):
    """The choices of a flag, or else the names of its types."""
    if members := typing.get_args(hint):
        return [value for member in members if member is not NoneType for value in _values(member)]
    return [repr(choice.value) for choice in hint] if issubclass(hint, Enum) else [hint.__name__]


def command_facts(name, command):
    yield (exists := f"command {name} exists")
    position = 0
    for parameter in command.params:
        is_argument = parameter.param_type_name == "argument"
        position += is_argument
        for word in [f"argument {position}"] if is_argument else parameter.opts + parameter.secondary_opts:
            subject = f"command {name} {word}"
            for value in _values(typing.get_type_hints(command.callback)[parameter.name]):
                yield f"{subject} accepts {value}"
            if parameter.multiple or parameter.nargs == -1:
                yield f"{subject} repeats"
            if parameter.required:
                yield f"{exists}{REQUIRES}{word}"
            elif parameter.default is not None:
                yield f"{subject} defaults to {parameter.default}"
    for word, below in getattr(command, "commands", {}).items():
        yield from command_facts(f"{name} {word}", below)


def key_facts(subject, model):
    """Every key below a model, with each type or value that it accepts. `*` is any name, `[]` any item."""
    root = TypeAdapter(model).json_schema()

    def walk(path, node, inside):
        if reference := node.get("$ref"):
            if reference not in inside:
                yield from walk(path, root["$defs"][reference.split("/")[-1]], {*inside, reference})
            return
        for choice in node.get("anyOf", []) + node.get("oneOf", []):
            yield from walk(path, choice, inside)
        values = [node["const"]] if "const" in node else node.get("enum", [])
        kind = node.get("format", node.get("type"))
        kinds = {None: [], "null": [], "number": ["integer", "number"]}.get(kind, [kind])
        for accepted in map(repr, values) if values else kinds:
            yield f"{path} accepts {accepted}"
        for key in node.get("required", []):
            yield f"{path} accepts object{REQUIRES}{key}"
        below = {f".{key}": value for key, value in node.get("properties", {}).items()}
        below |= {f"[{place}]": value for place, value in enumerate(node.get("prefixItems", []))}
        below |= {".*": node.get("additionalProperties"), "[]": node.get("items")}
        for step, value in below.items():
            if isinstance(value, dict):
                yield from walk(path + step, value, inside)

    return walk(subject, root, set())


def _type_names(hint):
    """The members of a union, without their modules, which are not public."""
    if typing.get_origin(hint) in (typing.Union, UnionType):
        return [name for member in typing.get_args(hint) for name in _type_names(member)]
    return [(typing.get_origin(hint) or hint).__name__]


def function_facts(name, function):
    yield (exists := f"python {name} exists")
    hints = typing.get_type_hints(function)
    if "return" in hints:
        yield f"python {name} returns {' or '.join(_type_names(hints['return']))}"
    for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"python {name} takes {parameter.kind.description} arguments"
            continue
        subject = f"python {name}({parameter.name})"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{subject} is argument {position}"
        if parameter.kind != parameter.POSITIONAL_ONLY:
            yield f"{subject} can be named"
        if parameter.name in hints:
            yield from (f"{subject} accepts {kind}" for kind in _type_names(hints[parameter.name]))
        if parameter.default is parameter.empty:
            yield f"{exists}{REQUIRES}{parameter.name}"
        else:
            yield f"{subject} defaults to {parameter.default!r}"


def table_facts(connection):
    for kind, table, column, sql_type in connection.execute(
        """
        SELECT if(table_type = 'VIEW', 'view', 'table'), table_name, column_name, data_type
        FROM information_schema.tables JOIN information_schema.columns USING (table_name)
        """
    ).fetchall():
        yield f"{kind} {table}.{column} is {sql_type}"


def _exit_codes(app, folder):
    lives = "time,status\n10,failed\n20,failed\n30,censored\n"
    folders = {
        "good records": {"lives.csv": lives},
        "unreadable records": {"lives.csv": "time,status\nsoon,failed\nlater,failed\n"},
        "a wrong config": {"lives.csv": lives, "wearout.toml": "no_such_key = 1\n"},
    }
    for case, files in folders.items():
        (records := folder / case).mkdir()
        for name, text in files.items():
            (records / name).write_text(text)
        run = ["run", "--direct", "--no-report", "--db", str(folder / "wearout.duckdb")]
        for words in (["check"], run):
            code = CliRunner().invoke(app, [*words, str(records)]).exit_code
            yield f"exit code of {words[0]} on {case} is {code}"
    yield f"exit code of an unknown flag is {CliRunner().invoke(app, ['run', '--no-such-flag']).exit_code}"


def _facts(folder):
    import wearout
    from wearout.cli import app
    from wearout.flows import run as flow
    from wearout.schemas.config import Config
    from wearout.schemas.sources import COLUMNS, MEANINGS
    from wearout.schemas.system_file import SystemFile
    from wearout.store.layout import update_layout

    yield from command_facts("wearout", typer.main.get_command(app))
    yield from _exit_codes(app, folder)
    for file in Path(wearout.__path__[0]).rglob("*.py"):
        for name in re.findall(r'"(WEAROUT_\w+)"', file.read_text("utf-8")):
            yield f"variable {name} is read"

    yield from key_facts("key config", Config)
    yield from key_facts("key system", SystemFile)
    yield from (f"input {kind} has {name}" for kind, names in COLUMNS.items() for name in names)
    yield from (f"input {name} can mean {word}" for name, words in MEANINGS.items() for word in words)

    with duckdb.connect(database := folder / "empty.duckdb") as connection:
        update_layout(connection, database)
        yield from table_facts(connection)

    for name in wearout.__all__:
        if inspect.isclass(value := getattr(wearout, name)):
            for base in value.__mro__:
                if base.__name__ in (*wearout.__all__, "Exception", "UserWarning", "Mapping"):
                    yield f"python wearout.{name} is a {base.__name__}"
        else:
            yield from function_facts(f"wearout.{name}", value)

    # A deployment stores the flow's name, where to import it from, and its job as JSON.
    yield f"flow {flow.name} is deployed as {flow.__module__}.{flow.fn.__name__}"
    yield from function_facts("wearout.flows.run", flow.fn)
    yield from key_facts("flow job", typing.get_type_hints(flow.fn)["job"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.update(PREFECT_HOME=scratch, DO_NOT_TRACK="1", WEAROUT_QUIET_SECONDS="0")
        print(*sorted(set(_facts(Path(scratch)))), sep="\n")
