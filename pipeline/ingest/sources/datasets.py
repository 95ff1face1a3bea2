"""Which files make which dataset."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from ...core.errors import ConfigError
from ...schemas.config import Config
from ...schemas.sources import Source
from .config_file import load_toml
from .file_names import SYSTEM_ENDING, format_of, is_prose, is_system, is_table, start_of, stem_of
from .file_order import in_order

CONFIG_NAME = "wearout.toml"
_OPEN_PSA = re.compile(rb"<(!DOCTYPE\s+)?(opsa-mef|open-psa)[\s/>[]")


@dataclass(frozen=True)
class Dataset:
    """The files of one folder, or one file, with their settings. `strays` are not read.

    known_on: the day to wind the records back to, if any.
    fetched: what its remote sources have answered, so that one run asks each of them once.
    """

    name: str
    location: Path
    files: tuple[Path, ...]
    config: Config
    strays: tuple[Path, ...] = ()
    known_on: date | None = None
    fetched: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def neighbours(self) -> list[Path]:
        """The files outside it that it may take names from, where it is one Open-PSA file."""
        return open_psa_beside(self.location) if self.files == (self.location,) else []

    def source(self, file: Path, sheet: str | None = None) -> Source:
        """The first `[[source]]` that names this file, and this sheet if it names any."""
        named = [s for s in self.config.source if names(s, file) and (not s.sheet or names_tab(s, sheet))]
        return min(named, key=lambda source: source.sheet is None, default=Source(path=file.name))


def names(source: Source, file: Path) -> bool:
    """Whether a source's path is this file's name, or a pattern that fits it."""
    pattern, name = Path(source.path).name.casefold(), file.name.casefold()
    return not source.is_remote and (name == pattern or fnmatchcase(name, pattern))


def names_tab(source: Source, tab: str | None) -> bool:
    """Whether a source's `sheet` is this sheet or member, a pattern that fits it, or what holds it."""
    if tab is None or source.sheet is None:
        return False
    return f"{tab}/".startswith(f"{source.sheet}/") or fnmatchcase(tab, source.sheet)


def discover(paths: Sequence[Path], config_file: Path | None = None) -> list[Dataset]:
    """Every dataset at or below the paths, by name. Settings are checked here, before any work."""
    given = load_toml(config_file, Config) if config_file else None
    found: dict[str, Dataset] = {}
    for path in paths:
        if not path.exists():
            raise ConfigError(
                f"{path}: no such file or folder. `wearout example {path}` writes examples there."
            )
        here = list(_folders(path.resolve(), given, set())) if path.is_dir() else [_single(path, given)]
        if not here:
            raise ConfigError(
                f"{path}: holds no data files. Put CSV, Excel, Parquet or JSON files there, "
                f"or a system as *{SYSTEM_ENDING} or Open-PSA XML."
            )
        for dataset in here:
            other = found.setdefault(dataset.name, dataset)
            if other.location != dataset.location:
                raise ConfigError(
                    f'{other.location} and {dataset.location} would both be the dataset "{dataset.name}". '
                    f'Rename one, or give it name = "..." in its own {CONFIG_NAME}.'
                )
    return [found[name] for name in sorted(found)]


def _own_config(folder: Path) -> Config:
    return load_toml(folder / CONFIG_NAME, Config) if (folder / CONFIG_NAME).is_file() else Config()


def _single(path: Path, given: Config | None) -> Dataset:
    file = path.parent.resolve() / path.name
    config = given or _own_config(file.parent)
    if not given:
        # The name and the remote sources are for the folder's dataset, not for one file taken out of it.
        local = [source for source in config.source if not source.is_remote]
        config = config.model_copy(update={"name": None, "source": local})
    return Dataset(config.name or stem_of(file.name), file, (file,), config)


def _folders(folder: Path, given: Config | None, seen: set[Path]) -> Iterator[Dataset]:
    if folder.resolve() in seen:
        return
    seen.add(folder.resolve())
    try:
        entries = in_order([e for e in folder.iterdir() if not e.name.startswith((".", "__"))])
    except OSError as error:
        raise ConfigError(f"{folder}: cannot be listed ({error.strerror}).") from None
    config = given or _own_config(folder)
    others = [entry for entry in entries if entry.is_file() and entry.name != CONFIG_NAME]
    files = tuple(file for file in others if _is_data(file, config))
    # A config that is given for a whole tree does not make a dataset of each empty folder in it.
    its_own = folder / CONFIG_NAME in entries or (len(seen) == 1 and not any(map(Path.is_dir, entries)))
    if files or (its_own and any(source.is_remote for source in config.source)):
        strays = tuple(file for file in others if file not in files)
        yield Dataset(config.name or folder.name, folder, files, config, strays)
    for entry in entries:
        if entry.is_dir():
            yield from _folders(entry, given, seen)


def _is_data(file: Path, config: Config) -> bool:
    if is_prose(file):
        return False
    if is_table(file):
        return True
    if is_system(file) and (format_of(file) != ".xml" or _is_open_psa(file)):
        return True
    return any(names(source, file) and not source.path.endswith("*") for source in config.source)


def open_psa_beside(file: Path) -> list[Path]:
    """The other Open-PSA files in the folder of one, from which it may take names."""
    if file.suffix.lower() != ".xml" or not is_system(file):
        return []
    try:
        entries = [e for e in file.parent.iterdir() if not e.name.startswith((".", "__")) and e != file]
    except OSError:
        return []
    files = (entry for entry in entries if entry.suffix.lower() == ".xml" and entry.is_file())
    return in_order([each for each in files if _OPEN_PSA.search(start_of(each) or b"")])


def _is_open_psa(file: Path) -> bool:
    start = start_of(file)
    # Reading an unreadable file will say what is wrong.
    return start is None or bool(_OPEN_PSA.search(start))
