"""Reads every file of a dataset and recognises what each holds."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import listed
from ...schemas.config import Config
from ...schemas.inputs import Sources
from ...schemas.structure import System
from ..account import Account
from ..questions import WhichCodes
from ..references import require_known
from ..sources.archives import member_names
from ..sources.datasets import Dataset, names
from ..sources.file_names import MAYBE_OTHER, format_of, is_system
from ..sources.formats import Opened, open_file
from ..sources.remote import open_remote
from ..sources.selection import selected
from ..sources.sheet import NotATable, Sheet
from ..sources.workbooks import cell_text
from ..systems import SystemFolder
from .joins import find_joins
from .profile import Profile
from .recognition import Layout, recognise
from .shapes import reshaped
from .vocabulary import plain


@dataclass(frozen=True)
class Input:
    """One recognised sheet."""

    sheet: Sheet
    layout: Layout
    sha256: str


@dataclass
class Inputs:
    """A dataset's sheets and systems in the order of their files, with what was said while reading them."""

    sheets: list[Input] = field(default_factory=list)
    systems: list[System] = field(default_factory=list)
    account: Account = field(default_factory=Account)


@dataclass(frozen=True)
class Attempt:
    """What came of one sheet of a file, or of a file that could not be opened.

    sheet: as selected, where reading got that far.
    """

    origin: str
    sheet: Sheet | None
    outcome: Input | DataError


def read(dataset: Dataset) -> Inputs:
    """Opens each file. All the files that cannot be used are named in one error."""
    return accepted(dataset, survey(dataset))


def survey(dataset: Dataset) -> list[Attempt]:
    """Tries to read and recognise every table of the dataset."""
    tables: list[tuple[str, str, Sheet | DataError]] = []
    for path in dataset.files:
        if not (is_system(path) or _is_skipped(path, dataset)):
            try:
                tables += _sheets(open_file(path, dataset))
            except DataError as fault:
                tables.append((path.name, "", fault))
    for opened in open_remote(dataset):
        tables += _sheets(opened)
    return understand(tables, dataset.config)


def _is_skipped(path: Path, dataset: Dataset) -> bool:
    return dataset.source(path).skip and not any(s.sheet and names(s, path) for s in dataset.config.source)


def _sheets(opened: Opened) -> Iterator[tuple[str, str, Sheet | DataError]]:
    for reader in opened.readers:
        try:
            yield opened.name, opened.digest, reader()
        except DataError as fault:
            yield opened.name, opened.digest, fault


def understand(tables: Sequence[tuple[str, str, Sheet | DataError]], config: Config) -> list[Attempt]:
    """What each sheet holds, seen beside the others. Each comes with its origin and that one's digest."""
    attempts: dict[int, Attempt] = {}
    profiles: dict[int, tuple[Sheet, Profile]] = {}
    for i, (origin, _, sheet) in enumerate(tables):
        if isinstance(sheet, DataError):
            attempts[i] = Attempt(origin, None, sheet)
            continue
        try:
            sheet = with_constants(selected(sheet, config.group_by))
            profiles[i] = sheet, Profile(reshaped(sheet), config)
        except DataError as fault:
            attempts[i] = Attempt(origin, sheet, fault)
    siblings = [profile.sheet for _, profile in profiles.values()]
    for sibling in siblings:
        sibling.style["siblings"] = siblings
    joins = find_joins([profile for _, profile in profiles.values()])
    for (i, (sheet, profile)), join in zip(profiles.items(), joins, strict=True):
        origin, digest, _ = tables[i]
        try:
            outcome: Input | DataError = Input(*recognise(profile, join), digest)
        except DataError as fault:
            outcome = fault
        attempts[i] = Attempt(origin, sheet, outcome)
    return [attempts[i] for i in sorted(attempts)]


def accepted(dataset: Dataset, attempts: Sequence[Attempt]) -> Inputs:
    """The recognised sheets and the dataset's systems, unless a file cannot be used."""
    inputs, faults = Inputs(), []
    if dataset.strays:
        inputs.account.notice(f"Skipped, as not data: {listed([file.name for file in dataset.strays], 20)}.")
    _check_sources(dataset, inputs.account)
    horizon = dataset.config.planning.horizon
    folder = SystemFolder(lambda: _system_files(dataset), dataset.name, inputs.account, horizon)
    for path in dataset.files:
        try:
            if _is_skipped(path, dataset):
                inputs.account.notice(f"{path.name}: skipped, as its source says.")
            elif is_system(path):
                _read_system(path, folder, inputs)
        except DataError as fault:
            faults.append(fault)
    for attempt in attempts:
        if isinstance(attempt.outcome, Input):
            inputs.sheets.append(attempt.outcome)
        elif is_passed_over(attempt, attempts, dataset):
            inputs.account.notice(f"Skipped {attempt.outcome}")
        else:
            faults.append(attempt.outcome)
    if faults:
        raise _together(faults)
    folder.check_data_files(bool(inputs.systems))
    if inputs.sheets:
        check_columns(dataset, inputs)
    elif not inputs.systems:
        raise DataError(f"{dataset.name}: none of its files holds a table. Add one, or remove skip = true.")
    return inputs


def is_passed_over(attempt: Attempt, attempts: Sequence[Attempt], dataset: Dataset) -> bool:
    """Notes may stand in a sheet beside a table, or in a text file beside other files."""
    path = Path(attempt.origin)
    prose = format_of(path) in MAYBE_OTHER and dataset.source(path).kind is None and len(dataset.files) > 1
    beside = any(a.origin == attempt.origin and not isinstance(a.outcome, NotATable) for a in attempts)
    return isinstance(attempt.outcome, NotATable) and (prose or beside)


def _together(faults: list[DataError]) -> DataError:
    """Twelve monthly sheets ask their question once."""
    once = {
        (f.header if isinstance(f, WhichCodes) else getattr(f, "question", str(f))): f for f in faults[::-1]
    }
    kept = [fault for fault in faults if fault in once.values()]
    return kept[0] if len(kept) == 1 else DataError("\n".join(map(str, kept)))


def check_columns(dataset: Dataset, inputs: Inputs) -> None:
    """`group_by` and `limits` must name columns that some sheet has."""
    layouts = [found.layout for found in inputs.sheets]
    headers = list(dict.fromkeys(header for found in inputs.sheets for header in found.sheet.headers))
    unmatched = [name for name in dataset.config.group_by if not any(name in own.groups for own in layouts)]
    require_known(dataset.name, "group_by", unmatched, headers, "column")
    features = list(dict.fromkeys(header for layout in layouts for header in layout.features))
    require_known(dataset.name, "limits", dataset.config.limits, features, "feature")


def _system_files(dataset: Dataset) -> list[Path]:
    paths = (*dataset.files, *dataset.neighbours)
    return [path for path in paths if is_system(path) and not _is_skipped(path, dataset)]


def _read_system(path: Path, folder: SystemFolder, inputs: Inputs) -> None:
    systems, parts, digest = folder.read(path)
    taken = {other.name: other.file for other in inputs.systems}
    for system in systems:
        if system.name in taken:
            raise DataError(
                f'{taken[system.name]} and {system.file} would both be the system "{system.name}". '
                "Rename one."
            )
    inputs.systems += systems
    source = (path.name, "system", digest, parts, parts, 0, 0, 0)
    inputs.account.add(Sources, pd.DataFrame([source], columns=Sources.column_names()[1:]))


def with_constants(sheet: Sheet) -> Sheet:
    """The sheet with a column for each of its source's constants."""
    source, ignored = sheet.source, {plain(header) for header in sheet.source.ignore}
    renamed: dict[str, str] = {}
    if not source.constants:
        return sheet
    for name in source.constants:
        same = [header for header in sheet.headers if plain(header) == plain(name)]
        if same and plain(name) not in ignored:
            raise DataError(
                f'{sheet.file}: has a column "{same[0]}", and constants sets it too. Remove the constant, '
                f'or add ignore = ["{same[0]}"].'
            )
        renamed |= {header: f"{header} (ignored)" for header in same}
    kept = [header for header in source.ignore if plain(header) not in map(plain, renamed)]
    sheet = replace(sheet, source=source.model_copy(update={"ignore": [*kept, *renamed.values()]}))
    texts = {name: cell_text(value) for name, value in source.constants.items()}
    return sheet.mapped(
        lambda cells: cells.rename(columns=renamed).assign(**texts).astype(dict.fromkeys(texts, "str"))
    )


def _check_sources(dataset: Dataset, account: Account) -> None:
    """A misspelt path would let its file be read without its settings."""
    sources = [source for source in dataset.config.source if not source.is_remote]
    unnamed = [file.name for file in dataset.files if not any(names(source, file) for source in sources)]
    known = [
        *dataset.files,
        *dataset.strays,
        *(name for file in dataset.files for name in member_names(file)),
    ]
    for source in sources:
        if dataset.location.is_file() or any(names(source, file) for file in known):
            continue
        if close := difflib.get_close_matches(source.path, unnamed, n=1, cutoff=0.8):
            raise DataError(
                f'{dataset.name}: the source "{source.path}" names no file. Did you mean "{close[0]}"?'
            )
        account.notice(f'The source "{source.path}" names no file of this dataset.', warning=True)
