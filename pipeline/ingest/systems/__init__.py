"""System files to checked fault trees."""

from dataclasses import replace
from pathlib import Path

from ...core.errors import DataError
from ...schemas.structure import System
from ..account import Account
from ..sources import limits
from ..sources.file_names import SYSTEM_ENDING, stem_of
from ..sources.formats import read_bytes
from .open_psa import read_open_psa
from .toml_tree import read_toml_tree

# A year in hours, which SCRAM also assumes: the format has no place for the mission time.
_MISSION_TIME = 8760.0


def read_system(path: Path) -> System:
    """The system in a `*.system.toml` or Open-PSA file, taken to be of its folder's dataset."""
    return parse_system(read_bytes(path), path.name, path.resolve().parent.name, Account())


def parse_system(
    data: bytes, file: str, dataset: str, account: Account, horizon: float | None = None
) -> System:
    """The system in a file's content. Its `fitted` events have no life yet.

    `horizon` is the time of interest where the file names none.
    """
    if len(data) > limits.SYSTEM_BYTES:
        raise DataError(
            f"{file}: is {len(data):,} bytes, and the limit for a system is {limits.SYSTEM_BYTES:,}. "
            "Split it into smaller systems."
        )
    if file.lower().endswith(SYSTEM_ENDING):
        draft = read_toml_tree(data, file, dataset, account)
    else:
        draft = read_open_psa(data, file, account)
    system = draft.system(stem_of(file), account)
    if system.times or all(event.probability is not None for event in system.events.values()):
        return system
    if horizon:
        return replace(system, times=(horizon,))
    if file.lower().endswith(SYSTEM_ENDING):
        return system
    account.notice(
        f"{file}: the mission time is taken to be {_MISSION_TIME:,g}. For another, set planning.horizon."
    )
    return replace(system, times=(_MISSION_TIME,))
