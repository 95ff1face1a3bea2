"""What only the owner of the records can know."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.errors import DataError
from ..core.phrases import listed
from .toml_text import toml_lines


@dataclass(frozen=True)
class Answer:
    """One answer in plain words, with the keys that say it: of its `[[source]]`, and of the dataset."""

    words: str
    source: Mapping[str, Any] = field(default_factory=dict)
    dataset: Mapping[str, Any] = field(default_factory=dict)


class Question(DataError):
    """A file reads in more than one way. The likeliest answer is first, and each leads to a reading.

    Raised, it stops the dataset. One that is only noted `warns` in a run, unless it can change no
    conclusion; and `init` puts its first answer in force if that is `proposed`.
    """

    def __init__(
        self, file: str, question: str, answers: Sequence[Answer], proposed: bool = False, warns: bool = True
    ) -> None:
        super().__init__(file, question, answers, proposed, warns)
        self.file, self.question, self.answers = file, question, tuple(answers)
        self.proposed, self.warns = proposed, warns

    def __str__(self) -> str:
        first = f"{self.file}: {self.question} Say which in wearout.toml (`wearout init` proposes one):"
        return "\n".join([first, *self._choices()])

    def in_one_line(self) -> str:
        """As a warning about its file."""
        return " ".join([self.question, "Say which in wearout.toml.", *self._choices()])

    def _choices(self) -> Iterator[str]:
        for answer in self.answers:
            places = ((answer.source, "for this source"), (answer.dataset, "at the top"))
            settings = "; ".join(
                f"{' and '.join(toml_lines(keys, 2))} {place}" for keys, place in places if keys
            )
            yield f"{answer.words}: {settings}."


class WhichCodes(Question):
    """A log has no action column, and the `codes` of this one may tell failures from the rest."""

    def __init__(
        self, file: str, header: str, codes: list[str], failures: list[str], may_be_mode: bool = False
    ) -> None:
        values = {"failure": failures, "other": ["*", ""] if "" in codes else ["*"]}
        some = {"columns": {"action": header}, "values": {"action": values}}
        shown = listed([f'"{code[:40]}"' for code in codes], 12)
        answers = [Answer("No, only those listed here", some), Answer("Yes", {"ignore": [header]})]
        if may_be_mode:
            answers.append(Answer("Yes, and it names what failed", {"columns": {"mode": header}}))
        super().__init__(file, f'"{header}" has the values {shown}. Is every row a failure?', answers)
        self.header, self.args = header, (file, header, codes, failures, may_be_mode)
