"""How a sentence is declared, and what it returns."""

import types
import typing
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from ..schemas.messages import Urgency
from ..schemas.table import kind_of

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Finding:
    """What a planner should know. Its text reads on after 'pumps / seal: '."""

    text: str
    urgency: Urgency


@dataclass(frozen=True)
class Notice:
    """A treatment or a gap or, with `warning`, a reason to doubt a result."""

    text: str
    warning: bool = False


@dataclass(frozen=True)
class Context:
    """A further parameter: `Config` or a table, `list[SomeNote]`, or the same sample's `SomeNote | None`."""

    name: str
    kind: type
    takes: Literal["whole", "every", "own"]


@dataclass(frozen=True)
class Sentence:
    """A function that is called for each note, or each row, of the kind `subject`."""

    function: Callable[..., Finding | Notice | None]
    topic: str
    subject: type
    context: tuple[Context, ...]


def sentence(topic: str) -> Callable[[F], F]:
    """Declare a sentence. `topic` is stored beside it, in the column `analysis`."""

    def declare(function: F) -> F:
        (_, subject), *rest = (
            item for item in typing.get_type_hints(function).items() if item[0] != "return"
        )
        context = tuple(_context(name, hint) for name, hint in rest)
        function.__dict__["sentence"] = Sentence(function, topic, subject, context)
        return function

    return declare


def _context(name: str, hint: Any) -> Context:
    origin = typing.get_origin(hint)
    if origin in (types.UnionType, typing.Union):
        return Context(name, typing.get_args(hint)[0], "own")
    return Context(name, kind_of(hint), "every" if origin is list else "whole")
