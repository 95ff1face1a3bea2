"""A section of the report."""

from collections.abc import Iterator

from .section import Block, Context


def section(context: Context) -> Iterator[Block]:
    """Its figures and tables."""
    yield from ()
