"""Sources that are not in the dataset's folder: databases and object stores."""

from collections.abc import Iterator
from pathlib import Path

from ...core.errors import ConfigError, DataError
from ...schemas.config import Config
from .config_file import load_toml
from .databases import Rows, fetch
from .datasets import CONFIG_NAME, Dataset
from .formats import Opened
from .object_stores import StoredObject, list_objects


def open_remote(dataset: Dataset) -> Iterator[Opened]:
    """Each object and each query that the dataset's config names."""
    for each in _answers(dataset):
        yield each.open() if isinstance(each, Rows) else each.open(dataset)


def remote_digests(dataset: Dataset) -> list[tuple[str, str]]:
    """The name of each object and query, with a digest that changes when it does."""
    return [(each.name, each.digest) for each in _answers(dataset)]


def reads_from_afar(folder: Path) -> bool:
    """Whether a folder's own config names a remote source, or is too broken to tell."""
    if not (folder / CONFIG_NAME).is_file():
        return False
    try:
        return any(source.is_remote for source in load_toml(folder / CONFIG_NAME, Config).source)
    except ConfigError:
        return True


def _answers(dataset: Dataset) -> list[StoredObject | Rows]:
    """Asked once a run. A refusal is remembered too: a second wrong login can lock an account."""
    if not dataset.fetched:
        try:
            dataset.fetched["answers"] = _ask(dataset)
        except DataError as fault:
            dataset.fetched["fault"] = str(fault)
    if "fault" in dataset.fetched:
        raise DataError(dataset.fetched["fault"])
    return dataset.fetched["answers"]


def _ask(dataset: Dataset) -> list[StoredObject | Rows]:
    sources = [source for source in dataset.config.source if source.is_remote]
    objects = list_objects([source for source in sources if source.path])
    queries = [source for source in sources if source.database and not source.skip]
    taken = {file.name for file in dataset.files}
    for name in [each.name for each in objects] + [source.label for source in queries]:
        if name in taken:
            raise DataError(
                f'{dataset.name}: two sources are called "{name}". Give one another name = "...".'
            )
        taken.add(name)
    folder = dataset.location if dataset.location.is_dir() else dataset.location.parent
    return [*objects, *(fetch(source, folder) for source in queries)]
