"""Writes the parts of the manual that come from the code: `python docs/generate.py`.

A page marks such a part with `<!-- generated: NAME -->` and `<!-- end -->`. The rest is left alone.
"""

import inspect
import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Any

import duckdb
import typer

from wearout.analysis.catalogue import GRAPH
from wearout.cli import app
from wearout.ingest.tables import vocabulary
from wearout.schemas.config import Config
from wearout.schemas.sources import COLUMNS
from wearout.schemas.table import stored_tables
from wearout.store.layout import own_names, update_layout

# Each subject's modules in schemas/, and its views.
_SUBJECTS = {
    "Findings": "messages alerts",
    "Planning": "due_list risk forecast backtest policy service plan purchases",
    "Life and wear-out": "onset fits quantiles incidence intensity log_rank regression",
    "Repeated and simultaneous failures": "recurrence availability cofailures",
    "Diagnostics and wear": "wear health correlations",
    "Systems": "systems system_logic markov system_inputs",
    "Inputs": "inputs life_sources",
    "Runs and history": "runs history",
}
# Tables that hold a calculation's working or repeat an input. The page only names their columns.
_BRIEF = """
    life_risks life_resources hazard_curves unit_usage unlogged_parts replacement_costs fitted_hazard
    onset_steps wear_limits health_index system_states system_transitions system_events system_gates
    asset_attributes assets counts diagnostics meters database_format alert_history due_since
"""
_PART = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_KINDS = {"string": "text", "integer": "whole number", "number": "number", "boolean": "true or false"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def _table(header: str, rows: Iterable[Sequence[str]]) -> str:
    names = header.split(", ")
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (names, *rows)]
    return "\n".join([f"| {lines[0]} |", "|---" * len(names) + "|", *(f"| {line} |" for line in lines[1:])])


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    of_run = set(map(_parameter, group.commands["run"].params))
    for name, command in group.commands.items():
        rows = list(map(_parameter, command.params))
        shared = [row for row in rows if row in of_run and name != "run"]
        yield f"## `wearout {name}`"
        about = inspect.cleandoc(command.help).split("\n\nExit 0")[0]
        yield f"{about} Like `run`, it takes {', '.join(row[0] for row in shared)}." if shared else about
        yield _table("takes, default, meaning", (row for row in rows if row not in shared))


def _parameter(parameter: Any) -> tuple[str, str, str]:
    choices = "|".join(type(parameter.default)) if isinstance(parameter.default, StrEnum) else None
    usage = parameter.metavar or choices or "N"
    if parameter.param_type_name == "option":
        usage = parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {usage}"
    if parameter.required:
        default = "required"
    elif isinstance(parameter.show_default, str):
        default = parameter.show_default
    else:
        default = Path(parameter.default).as_posix() if parameter.default else ""
    return f"`{usage}`", default, parameter.help


def _settings() -> Iterator[str]:
    schema = Config.model_json_schema()
    return _section("", "Top of the file", "These keys go above the first section.", schema, schema["$defs"])


def _section(path: str, title: str, about: str, schema: Any, models: Any) -> Iterator[str]:
    """A section's own keys, and then each section inside it."""
    rows, inner = [], []
    for key, field in schema["properties"].items():
        if found := re.search(r"#/\$defs/(\w+)", json.dumps(field)):
            inner.append((path + key, field, models[found[1]]))
        elif key in schema.get("required", ()):
            rows.append((f"`{key}`", _takes(field), "required", field["description"]))
        else:
            default = "" if field["default"] in (None, [], {}) else f"`{json.dumps(field['default'])}`"
            rows.append((f"`{key}`", _takes(field), default, field["description"]))
    yield from (f"## {title}", about, _table("key, takes, default, meaning", rows))
    for name, field, model in inner:
        title = {"array": f"`[[{name}]]`", "object": f"`[{name}.NAME]`"}.get(field.get("type"), f"`[{name}]`")
        about = field.get("description") or model["description"]
        yield from _section(f"{name}.", title, about, model, models)


def _takes(field: Any) -> str:
    """A JSON schema in words."""
    if "anyOf" in field:
        kinds = list(dict.fromkeys(_takes(each) for each in field["anyOf"] if each.get("type") != "null"))
        return "value" if len(kinds) > 2 else " or ".join(kinds)
    if "enum" in field or "const" in field:
        return " or ".join(f"`{json.dumps(value)}`" for value in field.get("enum") or [field["const"]])
    if field["type"] == "array":
        return f"[{_takes(field['items'])}, …]"
    if field["type"] == "object":
        return f"{{ name = {_takes(field['additionalProperties'])} }}"
    if field.get("format", "").startswith("date"):
        return "date"
    bounds = ", ".join(f"{sign} {field[key]:g}" for key, sign in _BOUNDS.items() if key in field)
    return f"{_KINDS[field['type']]} {bounds}".strip()


def _by_subject() -> dict[str, list[str]]:
    homes = {name: name for name in own_names()}
    homes |= {name: model.__module__.rpartition(".")[2] for name, model in stored_tables().items()}
    if unplaced := set(homes.values()) - set(" ".join(_SUBJECTS.values()).split()):
        raise LookupError(f"Add {_code(sorted(unplaced))} to a subject in _SUBJECTS, in docs/generate.py.")
    return {
        subject: [name for member in members.split() for name, home in homes.items() if home == member]
        for subject, members in _SUBJECTS.items()
    }


def _tables() -> Iterator[str]:
    subjects = _by_subject()
    links = {subject: ", ".join(f"[`{n}`](#{n})" for n in names) for subject, names in subjects.items()}
    yield _table("subject, tables and views", links.items())
    with duckdb.connect() as connection:
        update_layout(connection, Path())
        comments = (
            "SELECT table_name, comment FROM duckdb_tables() "
            "UNION ALL SELECT view_name, 'A view. ' || comment FROM duckdb_views()"
        )
        about = dict(connection.execute(comments).fetchall())
        columns = connection.execute(
            "SELECT table_name, column_name, lower(data_type), comment FROM duckdb_columns() "
            "WHERE NOT internal ORDER BY column_index"
        ).fetchall()
    # Nearly every table begins with some of these, which the page explains once.
    usual = {(name, spec.description) for name, spec in stored_tables()["fits"].to_schema().columns.items()}
    usual = {pair for pair in usual if pair[0] in ("dataset", "segment", "mode")}
    for subject, names in subjects.items():
        yield f"## {subject}"
        for name in names:
            own = [row[1:] for row in columns if row[0] == name]
            keys = [column for column, _, meaning in own if (column, meaning) in usual]
            rows = [(f"`{column}`", kind, meaning) for column, kind, meaning in own if column not in keys]
            yield f"### `{name}`"
            if name in _BRIEF.split():
                yield f"{about[name]} Columns: {_code(column for column, _, _ in own)}."
            else:
                yield f"{about[name]} Shared columns: {_code(keys)}." if keys else about[name]
                yield _table("column, type, meaning", rows)


def _kinds() -> Iterator[str]:
    yield _table("kind, columns", ((f"`{kind}`", _code(names)) for kind, names in COLUMNS.items()))


def _headers() -> Iterator[str]:
    rows = ((f"`{name}`", ", ".join(words)) for name, words in vocabulary.SPELLINGS.items())
    yield _table("column, spellings", rows)


def _codes() -> Iterator[str]:
    rows = (
        (f"`{name}`", f"`{meaning}`", ", ".join(codes.split()))
        for name, meanings in vocabulary._CODES.items()
        for meaning, codes in meanings.items()
    )
    yield _table("column, meaning, spellings", rows)
    yield f"Outside identifiers, these cells mean no value: {_code(vocabulary.MISSING)}."


def _graph() -> Iterator[str]:
    lines = ["```mermaid", "flowchart LR"]
    ancestors: dict[str, set[str]] = {}
    for step in GRAPH.steps(GRAPH.given):
        implied = {name for parent in step.after for name in ancestors[parent]}
        ancestors[step.name] = implied | set(step.after)
        parents = " & ".join(sorted(set(step.after) - implied))
        lines.append(f"  {parents} --> {step.name}" if parents else f"  {step.name}")
    yield "\n".join([*lines, "```"])


_PARTS: dict[str, Callable[[], Iterator[str]]] = {
    part.__name__.lstrip("_"): part
    for part in (_commands, _settings, _tables, _kinds, _headers, _codes, _graph)
}


def current(page: str) -> str:
    """A page's text with its generated parts as the code now has them."""
    return _PART.sub(lambda found: "\n\n".join([found[1].strip(), *_PARTS[found[2]](), found[3]]), page)


if __name__ == "__main__":
    for path in Path(__file__).parent.rglob("*.md"):
        if (text := current(old := path.read_text("utf-8"))) != old:
            path.write_text(text, "utf-8")
            print(f"Wrote {path}")
