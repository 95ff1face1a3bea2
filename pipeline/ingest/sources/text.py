"""A text file in blocks of whole lines, so that a long one need never be in memory at once."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from ...core.spill import kept
from . import limits


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    """Each ends with a line, or with the file."""
    while block := file.read(limits.BLOCK_BYTES):
        yield block if block.endswith(b"\n") else block + file.readline()


@dataclass(frozen=True)
class Text:
    """UTF-8 with plain line ends. `breaks` counts the line ends before each block, and then all of them."""

    blocks: list[np.ndarray]
    breaks: list[int]

    @classmethod
    def of(cls, data: bytes | Iterable[bytes]) -> "Text":
        """From the whole text, or from its blocks."""
        blocks, breaks = [], [0]
        for block in blocks_of(io.BytesIO(data)) if isinstance(data, bytes) else data:
            blocks.append(kept(np.frombuffer(block, np.uint8)))
            breaks.append(breaks[-1] + block.count(b"\n"))
        return cls(blocks, breaks)

    def __iter__(self) -> Iterator[bytes]:
        return (block.tobytes() for block in self.blocks)

    def head(self, size: int) -> bytes:
        """Its first bytes."""
        return b"".join(block[:size].tobytes() for block in self.blocks[: -(-size // limits.BLOCK_BYTES)])[
            :size
        ]

    def tail(self, size: int) -> bytes:
        """Its last bytes."""
        last = self.blocks[-(size // limits.BLOCK_BYTES + 2) :]
        return b"".join(block[-size:].tobytes() for block in last)[-size:]

    def lines(self, numbers: Iterable[int]) -> Iterator[str]:
        """The lines of these numbers, from 1. Give them in order, so that each block is searched once."""
        current, ends = -1, np.zeros(0, int)
        for number in numbers:
            own = min(int(np.searchsorted(self.breaks, number)), len(self.blocks)) - 1
            block = self.blocks[own]
            if own != current:
                current, ends = own, np.concatenate([[-1], np.flatnonzero(block == ord("\n")), [len(block)]])
            at = number - self.breaks[own]
            yield block[ends[at - 1] + 1 : ends[at]].tobytes().decode()

    def lines_after(self, block: int, most: int) -> list[str]:
        """The first lines that follow a block, up to so many."""
        total = self.breaks[-1] + 1 if block + 1 < len(self.blocks) else 0
        first = self.breaks[block + 1] + 1
        return list(self.lines(range(first, min(first + most, total + 1))))
