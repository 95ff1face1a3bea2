"""System files to checked fault trees."""

from pathlib import Path

from ...schemas.errors import DataError
from ...schemas.results import Results
from ...schemas.structure import System
from .. import limits
from ..datasets import SYSTEM_ENDING, stem_of
from ..formats import read_bytes
from .open_psa import read_open_psa
from .toml_tree import read_toml_tree


def read_system(path: Path) -> System:
    """The system in a `*.system.toml` or Open-PSA file, taken to be of its folder's dataset."""
    return parse_system(read_bytes(path), path.name, path.resolve().parent.name, Results())


def parse_system(data: bytes, file: str, dataset: str, results: Results) -> System:
    """The system in a file's content. Its `fitted` events have no life yet."""
    if len(data) > limits.SYSTEM_BYTES:
        raise DataError(
            f"{file}: is {len(data):,} bytes, and the limit for a system is {limits.SYSTEM_BYTES:,}. "
            "Split it into smaller systems."
        )
    if file.lower().endswith(SYSTEM_ENDING):
        return read_toml_tree(data, file, dataset, results).system(stem_of(file), results)
    return read_open_psa(data, file, results).system(stem_of(file), results)
