"""The points that a proposal leaves to the owner, and how they are put at a terminal."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from ...core.phrases import counted
from ..questions import Answer, Question

MOST_CODES = 30
_MEANINGS = {
    "action": ({"failure": "are failures", "preventive": "renew a part before it fails"}, "other"),
    "status": ({"failed": "mean that it failed", "removed": "mean that it left without failing"}, "censored"),
}


class Owner(Protocol):
    """Someone who knows the fleet. None stands for "I do not know"."""

    def choose(self, question: str, options: Sequence[str], *, several: bool) -> list[int] | None:
        """The positions of the chosen options."""

    def tell(self, question: str) -> str | None:
        """An answer in a word or a number."""


@dataclass(frozen=True)
class Point:
    """A question with its answers, the likeliest first.

    stops: a run is refused until it is answered. proposed: the first answer is in force meanwhile.
    meanwhile: keys of the source that are in force while it is open, so that a run goes on asking.
    """

    question: str
    answers: tuple[Answer, ...]
    stops: bool = False
    proposed: bool = False
    details: tuple[str, ...] = ()
    meanwhile: Mapping[str, Any] | None = None
    put: Callable[[Owner, str], Answer | None] | None = None

    @classmethod
    def of(cls, question: Question, *, stops: bool) -> "Point":
        """The point that a question makes."""
        return cls(question.question, question.answers, stops, question.proposed)

    def put_to(self, owner: Owner, place: str) -> Answer | None:
        """The owner's answer."""
        question = f"{place}: {self.question}"
        if self.put:
            return self.put(owner, question)
        chosen = owner.choose(question, [answer.words for answer in self.answers], several=False)
        return self.answers[chosen[0]] if chosen else None


def about_codes(
    name: str, header: str, counts: Mapping[str, int], guess: Answer, *others: Answer, stops: bool
) -> Point:
    """What the values of a `status` or `action` column mean. `counts` has the commonest first."""
    asked, rest = _MEANINGS[name]
    shown = {code: f'"{code}": {counted(rows, "row")}' for code, rows in list(counts.items())[:MOST_CODES]}

    def put(owner: Owner, question: str) -> Answer | None:
        left = list(shown)
        values: dict[str, list[str]] = {}
        for meaning, words in asked.items():
            lead = question if not values else f"Which of the others {words}?"
            chosen = owner.choose(lead, [shown[code] for code in left], several=True) if left else []
            if chosen is None and not values:
                return None
            values[meaning] = [left[position] for position in chosen or []]
            left = [code for code in left if code not in values[meaning]]
        values[rest] = left + ["*"] * (len(counts) > len(shown))
        return Answer(
            "", {**guess.source, "values": {name: {m: codes for m, codes in values.items() if codes}}}
        )

    more = [f"and {counted(len(counts) - len(shown), 'more value')}"] * (len(counts) > len(shown))
    return Point(
        f'which values of "{header}" {next(iter(asked.values()))}?',
        (guess, *others),
        stops,
        details=(*shown.values(), *more),
        meanwhile={"columns": {name: header}} if stops else None,
        put=put,
    )


def about_value(question: str, key: str, example: Any, read: Callable[[str], Any]) -> Point:
    """A key of the dataset whose value only the owner knows. `read` raises ValueError at a wrong one."""

    def put(owner: Owner, asked: str) -> Answer | None:
        while (text := owner.tell(asked)) is not None:
            try:
                return Answer("", dataset={key: read(text)})
            except ValueError as fault:
                asked = f"{fault}. {question}"
        return None

    return Point(question, (Answer("for example", dataset={key: example}),), put=put)
