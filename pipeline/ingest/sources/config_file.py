"""Reads a TOML file into its settings model, with errors in the user's terms."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ...core.errors import ConfigError, DataError
from ...core.phrases import nearest
from ...core.redaction import redacted
from .decoding import to_utf8

_Model = TypeVar("_Model", bound=BaseModel)


def load_toml(path: Path, model: type[_Model]) -> _Model:
    """The file's settings, or a ConfigError that names each wrong key."""
    try:
        return parse_toml(path.read_bytes(), model, str(path))
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error.strerror}).") from None


def parse_toml(data: bytes, model: type[_Model], place: str) -> _Model:
    """As `load_toml`, for the content of the file that errors call `place`."""
    try:
        text, _ = to_utf8(data, Path(place).name, None)
        return model.model_validate(tomllib.loads(text.decode()))
    except ValidationError as error:
        raise ConfigError(explain_settings(error, model, place)) from None
    except RecursionError:
        raise ConfigError(f"{place}: is not valid TOML: its brackets are nested too deeply.") from None
    except (ValueError, DataError) as error:
        raise ConfigError(f"{place}: is not valid TOML: {error}{_about_repeats(str(error))}") from None


def _about_repeats(error: str) -> str:
    """Two answers, or an answer and a hint, may each bring the same key."""
    if not error.startswith(("Cannot overwrite", "Cannot mutate")):
        return ""
    return (
        ". That key is already set in its section. Make one line of the two: join conditions as "
        'where = "(...) AND (...)", put all headers in one ignore = [...], and write each column either as '
        "columns.NAME or inside one columns = { ... }. Of any other key, keep one."
    )


def overridden(config: _Model, settings: Mapping[str, Any]) -> _Model:
    """The config with keys from the command line; a section is merged key by key."""
    merged = config.model_dump(exclude_unset=True)
    for key, value in settings.items():
        merged[key] = (merged.get(key) or {}) | value if isinstance(value, dict) else value
    try:
        return config.model_validate(merged)
    except ValidationError as error:
        raise ConfigError(explain_settings(error, type(config), "the command line")) from None


def explain_settings(error: ValidationError, model: type[BaseModel], place: str) -> str:
    """One line for each wrong key."""
    lines: dict[str, str] = {}
    for fault in error.errors():
        key, siblings = _locate(model, fault["loc"])
        if fault["type"] == "extra_forbidden":
            name = str(fault["loc"][-1])
            words = f"is not a known key. {nearest(name, siblings)}"
            if name in model.model_fields and siblings != list(model.model_fields):
                words = "belongs at the top of the file, above the first [section]."
        elif fault["type"] == "missing":
            words = "is required."
        elif fault["type"] == "value_error":
            words = fault["msg"].removeprefix("Value error, ")
        else:
            words = f"{fault['msg'].replace('Input should', 'should')}, not {_shown(fault['input'], key)}."
        words = redacted(words)
        lines.setdefault(key, f"{place}: {key}: {words}" if key else f"{place}: {words}")
    return "\n".join(lines.values())


def _shown(value: object, key: str) -> str:
    """A wrong value, unless there could be a password in it."""
    if isinstance(value, dict):
        return "a table" + " (write [[source]], in double brackets)" * (key == "source")
    if isinstance(value, list) and any(isinstance(each, dict | list) for each in value):
        return "a list"
    return f"this {type(value).__name__}" if key.endswith("database") else repr(value)


def _locate(model: type[BaseModel], path: tuple[int | str, ...]) -> tuple[str, list[str]]:
    """The key as the user would write it, and the keys allowed beside it."""
    key, siblings, section = "", list(model.model_fields), model
    for step in path:
        if isinstance(step, int):
            key += f"[{step + 1}]"
        # Pydantic also lists which branch of a union it tried.
        elif not _names_a_type(step, section):
            key += f".{step}" if key else step
            siblings = [field.alias or name for name, field in section.model_fields.items()]
            if step in section.model_fields:
                section = _section(section.model_fields[step].annotation) or section
    return key, siblings


def _names_a_type(step: str, section: type[BaseModel]) -> bool:
    plain = {"str", "bool", "int", "float", "date", "datetime", section.__name__}
    return step not in section.model_fields and (
        step in plain or "[" in step or step.startswith("constrained-")
    )


def _section(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section, get_args(annotation))), None)
