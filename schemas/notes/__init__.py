"""What analyses have to say beside their tables, as facts. `wearout.findings` puts them into words."""

from dataclasses import dataclass
from typing import TypedDict

from ..table import ALL


class Place(TypedDict):
    """The keywords that tie a note to a sample."""

    segment: str
    mode: str


@dataclass(frozen=True, kw_only=True)
class Note:
    """A fact about one segment and mode. Its fields hold numbers, names, dates, and tuples of those."""

    segment: str = ALL
    mode: str = ALL
