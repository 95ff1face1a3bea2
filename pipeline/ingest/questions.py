"""What only the owner of the records can know."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.errors import DataError
from .toml_text import toml_keys


@dataclass(frozen=True)
class Answer:
    """One answer in plain words, with the keys that say it: of its `[[source]]`, and of the dataset."""

    words: str
    source: Mapping[str, Any] = field(default_factory=dict)
    dataset: Mapping[str, Any] = field(default_factory=dict)


class Question(DataError):
    """A file reads in more than one way. The likeliest answer is first, and each leads to a reading."""

    def __init__(self, file: str, question: str, answers: Sequence[Answer]) -> None:
        super().__init__(file, question, answers)
        self.file, self.question, self.answers = file, question, tuple(answers)

    def __str__(self) -> str:
        lines = [f"{self.file}: {self.question} Say which in wearout.toml (`wearout init` proposes one):"]
        for answer in self.answers:
            places = ((answer.source, "for this source"), (answer.dataset, "at the top"))
            settings = "; ".join(f"{toml_keys(keys, ' and ')} {place}" for keys, place in places if keys)
            lines.append(f"{answer.words}: {settings}.")
        return "\n".join(lines)
