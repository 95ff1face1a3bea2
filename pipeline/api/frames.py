"""A caller's frames, settings and fault tree, in the form that reading files would give."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import tomli_w
from pydantic import ValidationError

from ..core.errors import ConfigError, DataError
from ..core.phrases import counted, listed, nearest
from ..ingest import Dataset, Inputs
from ..ingest.sources.config_file import explain_settings
from ..ingest.sources.datasets import names
from ..ingest.sources.file_names import SYSTEM_ENDING
from ..ingest.sources.sheet import Sheet, assemble
from ..ingest.sources.workbooks import cell_text
from ..ingest.systems import parse_system
from ..ingest.tables.reading import check_columns, understand
from ..schemas.config import Config
from ..schemas.sources import COLUMNS, Source

Data: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]

_NAME = "data"
_FOR_FILES_ONLY = {
    "path",
    "sheet",
    "skip",
    "encoding",
    "delimiter",
    "name",
    "database",
    "query",
    "max_rejected",
}


def read_frames(data: Data, settings: Mapping[str, Any]) -> tuple[Dataset, Inputs]:
    """The frames as one dataset, in which each frame's name stands for a file's."""
    frames = _named(data)
    config = _config(settings, list(frames))
    dataset, inputs = Dataset(config.name or _NAME, Path(), (), config), Inputs()
    tables = []
    for name, frame in frames.items():
        source = dataset.source(Path(name))
        if source.skip:
            inputs.account.notice(f"{name}: skipped, as its source says.")
            continue
        if name in COLUMNS and not source.kind:
            source = source.model_copy(update={"kind": name})
        sheet = _sheet(name, frame, source)
        rows = (pd.util.hash_pandas_object(cells).to_numpy().tobytes() for cells in sheet.batches())
        tables.append((name, hashlib.sha256(b"".join(rows)).hexdigest(), sheet))
    for attempt in understand(tables, config):
        if isinstance(attempt.outcome, DataError):
            raise attempt.outcome
        inputs.sheets.append(attempt.outcome)
    check_columns(dataset, inputs)
    return dataset, inputs


def read_tree(tree: Mapping[str, Any], dataset: Dataset, inputs: Inputs) -> None:
    """Adds the system whose file would hold these keys."""
    if not isinstance(tree, Mapping):
        raise ConfigError(f"tree is a {type(tree).__name__}. Give a dict with top, gates and events.")
    try:
        text = tomli_w.dumps(json.loads(json.dumps(dict(tree), default=_plain)))
    except (TypeError, ValueError) as error:
        raise DataError(f"tree: may hold only text, numbers, lists and dicts ({error}).") from None
    horizon = dataset.config.planning.horizon
    inputs.systems.append(
        parse_system(text.encode(), f"tree{SYSTEM_ENDING}", dataset.name, inputs.account, horizon)
    )


def _plain(value: Any) -> Any:
    """NumPy's and pandas' numbers and arrays as Python's."""
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _named(data: Data) -> dict[str, pd.DataFrame]:
    frames = dict(data) if isinstance(data, Mapping) else {_NAME: data}
    for name, frame in frames.items():
        if not isinstance(name, str) or not isinstance(frame, pd.DataFrame):
            raise ConfigError(
                f"{name}: is a {type(frame).__name__}. Give a pandas DataFrame, or a dict of them by name, "
                'such as {"events": log, "assets": register}. For files, use wearout.run.'
            )
    return frames


def _config(settings: Mapping[str, Any], frames: list[str]) -> Config:
    """The settings of the dataset. With one frame, those of its source may stand among them."""
    keys = dict(settings)
    if isinstance(keys.get("group_by"), str):
        keys["group_by"] = [keys["group_by"]]
    own = {key: keys.pop(key) for key in settings if key in Source.model_fields.keys() - _FOR_FILES_ONLY}
    if own and (len(frames) != 1 or "source" in keys):
        raise ConfigError(
            f"settings: say which frame takes {listed(list(own))}: "
            f'source=[{{"path": "NAME", "{next(iter(own))}": ...}}].'
        )
    if own:
        keys["source"] = [{"path": frames[0], **own}]
    try:
        config = Config.model_validate(keys)
    except ValidationError as error:
        raise ConfigError(explain_settings(error, Config, "settings")) from None
    for source in config.source:
        if source.sheet or not any(names(source, Path(name)) for name in frames):
            raise ConfigError(
                f'settings: the source "{source.label}" names no frame. {nearest(source.label, frames)}'
            )
    return config


def _sheet(name: str, frame: pd.DataFrame, source: Source) -> Sheet:
    """The frame as text. A row's line is its position, from 1; a named index counts as columns."""
    if frame.empty:
        raise DataError(f"{name}: has no rows or no columns. Leave it out, or check what selected them.")
    levels = [
        (level, frame.index.get_level_values(i).to_series())
        for i, level in enumerate(frame.index.names)
        if level is not None and level not in frame.columns
    ]
    labels, columns = zip(*levels, *frame.items(), strict=True)
    header = [" ".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in labels]
    for label, values in zip(header, columns, strict=True):
        if values.dtype.kind == "m":
            raise DataError(
                f'{name}: "{label}" holds durations. Give them as numbers in your time unit, such as '
                f'frame["{label}"] / pd.Timedelta(hours=1).'
            )
    sheet, lines = Sheet(name, source), np.arange(len(frame)) + 1
    # In a file an empty line is only layout; in a frame it is as a rule what a failed join left.
    if blank := np.logical_and.reduce([values.isna().to_numpy() for values in columns]).sum():
        sheet.notes.append(f"{counted(blank, 'row')} with no value at all skipped.")
    return assemble(sheet, [], header, list(map(_text, columns)), lines)


def _text(values: pd.Series) -> pa.Array:
    if values.dtype.kind in "biufM" or isinstance(values.dtype, pd.StringDtype):
        cells = pa.array(values, from_pandas=True).cast(pa.large_string())
        return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    # Arrow would refuse a column of mixed types.
    texts = [None if absent else cell_text(cell) for cell, absent in zip(values, values.isna(), strict=True)]
    return pa.array(texts, pa.large_string())
