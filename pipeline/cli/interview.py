"""Puts the questions of `wearout init` at a terminal."""

import re
from collections.abc import Sequence

from ..core.printable import printable


class Terminal:
    """An empty answer leaves the question in the file."""

    def choose(self, question: str, options: Sequence[str], *, several: bool) -> list[int] | None:
        """The positions of the chosen options."""
        print(f"\n{printable(question)}")
        for number, option in enumerate(options, 1):
            print(f"  {number}. {printable(option)}")
        prompt = "Their numbers, or 0 for none" if several else "Its number"
        while (text := _line(prompt)) is not None:
            words = re.split(r"[\s,;]+", text)
            chosen = sorted({int(word) - 1 for word in words if word.isdecimal()})
            if several and chosen == [-1]:
                return []
            valid = len(chosen) == len(set(words)) and all(0 <= each < len(options) for each in chosen)
            if valid and (several or len(chosen) == 1):
                return chosen
            print(f"Choose from 1 to {len(options)}.")
        return None

    def tell(self, question: str) -> str | None:
        """An answer in a word or a number."""
        print(f"\n{printable(question)}")
        return _line("Your answer")


def _line(prompt: str) -> str | None:
    try:
        return input(f"{prompt} (Enter leaves it for later): ").strip() or None
    except EOFError:
        return None
