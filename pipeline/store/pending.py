"""Finished results that could not be published, kept beside the database for the next run."""

import hashlib
import json
import logging
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from datetime import datetime
from pathlib import Path

import pyarrow as pa

from ..core.drafts import drafted
from ..core.spill import kept
from .publish import Publication
from .replacement import stamp

_log = logging.getLogger(__name__)


class Pending:
    """Results are found again only for the same `inputs`, and the database as it is now.

    inputs: by dataset, all that its results rest on, as text. One that is not there is never kept.
    """

    def __init__(self, database: Path, inputs: Mapping[str, str]) -> None:
        self._database = database.resolve()
        self._folder = self._database.with_name(f"{self._database.name}.pending")
        self._stamp = stamp(self._database)
        self._stems = {name: f"{_digest(name)}-{_digest([own, self._stamp])}" for name, own in inputs.items()}

    def keep(self, publications: Sequence[Publication]) -> list[str]:
        """Write them, each in place of its dataset's earlier ones. Returns the names of those kept."""
        names: list[str] = []
        try:
            if stamp(self._database) == self._stamp:
                for each in publications:
                    if each.name in self._stems:
                        self._write(each)
                        names.append(each.name)
        except OSError as error:
            _log.warning("The finished results could not be kept in %s (%s).", self._folder, error)
        return names

    def found(self, name: str) -> Publication | None:
        """What an earlier run kept for this dataset, if it is whole and still holds."""
        if name not in self._stems:
            return None
        try:
            described = json.loads(self._file(name, "json").read_bytes())
            tables = {}
            for table, rows in described["tables"].items():
                tables[table] = pa.concat_tables(_parts(self._file(name, f"{table}.arrow")))
                tables[table].validate()
                if len(tables[table]) != rows:
                    return None
            as_of = described["as_of"] and datetime.fromisoformat(described["as_of"])
            location = Path(described["location"])
            return Publication(**described | {"tables": tables, "as_of": as_of, "location": location})
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def clear(self) -> None:
        """Once the database has changed, nothing that was kept holds."""
        shutil.rmtree(self._folder, ignore_errors=True)

    def _write(self, publication: Publication) -> None:
        name, tables = publication.name, publication.tables
        files = [*(self._file(name, f"{table}.arrow") for table in tables), self._file(name, "json")]
        self._folder.mkdir(exist_ok=True)
        for earlier in self._folder.glob(f"{_digest(name)}-*"):
            with suppress(OSError):
                earlier.unlink()
        described = {field.name: getattr(publication, field.name) for field in fields(publication)}
        described["tables"] = {table: len(rows) for table, rows in tables.items()}
        with drafted(files, like=self._database) as drafts:
            for draft, rows in zip(drafts, tables.values(), strict=False):
                with draft.open("wb") as file, pa.ipc.new_stream(file, rows.schema) as stream:
                    stream.write_table(rows)
            drafts[-1].write_text(json.dumps(described, default=str), encoding="utf-8")

    def _file(self, name: str, ending: str) -> Path:
        return self._folder / f"{self._stems[name]}.{ending}"


def _parts(path: Path) -> Iterator[pa.Table]:
    """A batch at a time, so that a large table goes back to the run's disk as it is read."""
    with path.open("rb") as file, pa.ipc.open_stream(file) as stream:
        yield pa.Table.from_batches([], stream.schema)
        for batch in stream:
            yield kept(pa.Table.from_batches([batch]))


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:20]
