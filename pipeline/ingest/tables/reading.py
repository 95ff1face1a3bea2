"""Reads every file of a dataset and recognises what each holds."""

import difflib
import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from ...core.errors import DataError
from ...core.phrases import listed
from ...schemas.inputs import Sources
from ...schemas.structure import System
from ..account import Account
from ..references import require_known
from ..sources.datasets import Dataset, names
from ..sources.file_names import MAYBE_OTHER, format_of, is_system
from ..sources.formats import Opened, open_file, read_bytes
from ..sources.remote import open_remote
from ..sources.selection import selected
from ..sources.sheet import NotATable, Sheet
from ..sources.workbooks import cell_text
from ..systems import parse_system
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


def read(dataset: Dataset) -> Inputs:
    """Opens each file. All the files that cannot be used are named in one error."""
    inputs = Inputs()
    if dataset.strays:
        inputs.account.notice(f"Skipped, as not data: {listed([file.name for file in dataset.strays], 20)}.")
    _check_sources(dataset, inputs.account)
    faults = []
    for path in dataset.files:
        try:
            _read_file(path, dataset, inputs)
        except DataError as fault:
            faults.append(str(fault))
    for opened in open_remote(dataset):
        _read_sheets(opened, dataset, inputs)
    if faults:
        raise DataError("\n".join(faults))
    if not inputs.sheets:
        if inputs.systems:
            return inputs
        raise DataError(f"{dataset.name}: none of its files holds a table. Add one, or remove skip = true.")
    check_columns(dataset, inputs)
    return inputs


def check_columns(dataset: Dataset, inputs: Inputs) -> None:
    """`group_by` and `limits` must name columns that some sheet has."""
    layouts = [found.layout for found in inputs.sheets]
    headers = list(dict.fromkeys(header for found in inputs.sheets for header in found.sheet.headers))
    unmatched = [name for name in dataset.config.group_by if not any(name in own.groups for own in layouts)]
    require_known(dataset.name, "group_by", unmatched, headers, "column")
    features = list(dict.fromkeys(header for layout in layouts for header in layout.features))
    require_known(dataset.name, "limits", dataset.config.limits, features, "feature")


def _read_file(path: Path, dataset: Dataset, inputs: Inputs) -> None:
    source = dataset.source(path)
    if source.skip and not any(s.sheet and names(s, path) for s in dataset.config.source):
        inputs.account.notice(f"{path.name}: skipped, as its source says.")
        return
    if is_system(path):
        _read_system(path, dataset, inputs)
        return
    _read_sheets(open_file(path, dataset), dataset, inputs)


def _read_sheets(opened: Opened, dataset: Dataset, inputs: Inputs) -> None:
    (_, digest, readers), path = opened, Path(opened.name)
    found, passed_over = [], []
    for reader in readers:
        try:
            sheet = reshaped(with_constants(selected(reader(), dataset.config.group_by)))
            found.append(Input(sheet, recognise(sheet, dataset.config.group_by), digest))
        except NotATable as fault:
            passed_over.append(str(fault))
    maybe_prose = (
        format_of(path) in MAYBE_OTHER and dataset.source(path).kind is None and len(dataset.files) > 1
    )
    if passed_over and not found and not maybe_prose:
        raise DataError("\n".join(passed_over))
    for reason in passed_over:
        inputs.account.notice(f"Skipped {reason}")
    inputs.sheets.extend(found)


def _read_system(path: Path, dataset: Dataset, inputs: Inputs) -> None:
    data = read_bytes(path)
    system = parse_system(data, path.name, dataset.name, inputs.account, dataset.config.planning.horizon)
    for other in inputs.systems:
        if other.name == system.name:
            raise DataError(
                f'{other.file} and {system.file} would both be the system "{system.name}". Rename one.'
            )
    inputs.systems.append(system)
    parts = len(system.gates) + len(system.events)
    source = (path.name, "system", hashlib.sha256(data).hexdigest(), parts, parts, 0, 0, 0)
    inputs.account.add(Sources, pd.DataFrame([source], columns=Sources.column_names()[1:]))


def with_constants(sheet: Sheet) -> Sheet:
    """The sheet with a column for each of its source's constants."""
    source, ignored, renamed = sheet.source, {plain(header) for header in sheet.source.ignore}, {}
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
    for source in sources:
        if dataset.location.is_file() or any(names(source, file) for file in dataset.files + dataset.strays):
            continue
        if close := difflib.get_close_matches(source.path, unnamed, n=1, cutoff=0.8):
            raise DataError(
                f'{dataset.name}: the source "{source.path}" names no file. Did you mean "{close[0]}"?'
            )
        account.notice(f'The source "{source.path}" names no file of this dataset.', warning=True)
