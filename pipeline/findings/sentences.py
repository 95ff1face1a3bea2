"""How a sentence is declared, and what it returns."""

import types
import typing
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from ..schemas.messages import Urgency
from ..schemas.table import Table, kind_of

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Claim:
    """What a finding amounts to. A segment's is left out where the fleet's covers it.

    verdict: None where it settles nothing. span: the interval of its figure.
    told_by: whether a "part" says it for the whole unit too, the "unit" for its parts, or "each" for itself.
    """

    subject: Hashable
    verdict: Hashable = None
    span: tuple[float, float] | None = None
    told_by: Literal["each", "part", "unit"] = "each"

    def covers(self, other: "Claim") -> bool:
        """Whether `other` has no verdict of its own, and no figure that stands apart. NaN is an open end."""
        if other.verdict not in (None, self.verdict):
            return False
        if other.span is None:
            return True
        return self.span is not None and not (other.span[0] > self.span[1] or other.span[1] < self.span[0])


@dataclass(frozen=True)
class Finding:
    """What a planner should know, in words that read on after 'pumps / seal: '.

    action: what to do, which is said first. The text then follows as a sentence of its own.
    """

    text: str
    urgency: Urgency
    action: str = ""
    claim: Claim | None = None

    def __post_init__(self) -> None:
        if self.urgency == Urgency.ACT and not self.action:
            raise ValueError("A finding to act on needs its action.")

    @property
    def message(self) -> str:
        """The words that are stored."""
        return f"{self.action}. {self.text}".rstrip() if self.action else self.text


@dataclass(frozen=True)
class Notice:
    """A treatment or a gap or, with `warning`, a reason to doubt a result."""

    text: str
    warning: bool = False


@dataclass(frozen=True)
class Context:
    """A further parameter: `Config` or a table, `list[SomeNote]`, or the same sample's `SomeNote | None`.

    The sentence is not said without its table, unless it takes `DataFrame[SomeTable] | None`.
    """

    name: str
    kind: type
    takes: Literal["whole", "optional", "every", "own"]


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
        kind = kind_of(typing.get_args(hint)[0])
        return Context(name, kind, "optional" if issubclass(kind, Table) else "own")
    return Context(name, kind_of(hint), "every" if origin is list else "whole")
