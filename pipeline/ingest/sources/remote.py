"""Sources that are not in the dataset's folder: databases and object stores."""

from collections.abc import Iterator

from .datasets import Dataset
from .formats import Opened


def open_remote(dataset: Dataset) -> Iterator[Opened]:
    """Each table or object that the dataset's config names."""
    yield from ()
