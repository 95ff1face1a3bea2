"""What each address has yet to be told, in a file beside the database.

It is not in the database, since a run may have failed for the very reason that it could not write there.
"""

import logging
import secrets
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel, Field

from ...core.faults import explain
from .addresses import Address

_log = logging.getLogger(__name__)

_MOST_FAILURES = 10
_LOCK_SECONDS = 300


class Owed(BaseModel):
    """The runs whose alerts an address lacks, and when each failure was last seen. `job` last added to it."""

    job: str
    runs: set[int] = set()
    failures: dict[str, datetime] = {}

    def add(self, news: "Owed") -> None:
        """Take these in too. Only the latest failures are kept."""
        self.job = news.job
        self.runs |= news.runs
        by_time = sorted((self.failures | news.failures).items(), key=lambda each: each[1], reverse=True)
        self.failures = dict(by_time[:_MOST_FAILURES])

    def __bool__(self) -> bool:
        return bool(self.runs or self.failures)


class Outbox(BaseModel):
    """`owed` is by the address's key. `begun` is when each job that has not reached its end began."""

    salt: str = Field(default_factory=secrets.token_hex)
    owed: dict[str, Owed] = {}
    begun: dict[str, datetime] = {}

    def post(self, news: Owed, addresses: Sequence[Address]) -> list[tuple[Address, Owed]]:
        """Add the news for each address, and give all that each is now owed."""
        current = {address.key(self.salt): address for address in addresses}
        # A new address in the place of one that failed is most likely its correction.
        gone = [key for key, owed in self.owed.items() if key not in current and owed.job == news.job]
        if new := current.keys() - self.owed.keys():
            inherited = Owed(job=news.job)
            for key in gone:
                inherited.add(self.owed.pop(key))
            self.owed |= {key: inherited.model_copy(deep=True) for key in new}
        for key in current:
            self.owed[key].add(news)
        return [(address, self.owed[key]) for key, address in current.items()]


@contextmanager
def opened(database: Path) -> Iterator[Outbox]:
    """The outbox, for this run alone. A full disk must not stop the message that tells of it."""
    # With a dot, so that it is not taken for records.
    path, outbox = database.parent / f".{database.name}.outbox", Outbox()
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(f"{path}.lock", timeout=_LOCK_SECONDS))
            if path.exists():
                outbox = Outbox.model_validate_json(path.read_bytes())
        except (OSError, ValueError):
            _log.warning("%s cannot be read, so any message that waited there is not sent.", path)
        try:
            yield outbox
        finally:
            _save(outbox, path)


def _save(outbox: Outbox, path: Path) -> None:
    if not any(outbox.owed.values()):
        outbox.owed = {}
    try:
        if outbox.owed or outbox.begun:
            draft = path.with_name(f"{path.name}.new")
            draft.write_text(outbox.model_dump_json(), encoding="utf-8")
            draft.replace(path)
        else:
            path.unlink(missing_ok=True)
    except OSError as error:
        _log.warning(
            "A message that is not delivered now cannot be kept for the next run: %s", explain(error)
        )
