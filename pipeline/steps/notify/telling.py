"""When a run tells its addresses. Nothing that goes wrong in the telling fails the run."""

import functools
import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, TypeAlias

from ...core import places
from ...core.database import READ_WAIT_SECONDS, connect
from ...core.faults import explain
from ...core.redaction import redacted
from ...core.stopping import stoppable
from .addresses import Address, addresses
from .digest import Digest
from .outbox import Owed, opened

if TYPE_CHECKING:
    from ..runner import Runner
    from ..whole_run import Job, Outcome

_log = logging.getLogger(__name__)

_Run: TypeAlias = "Callable[[Job, Runner], Outcome]"
_TOLD = "_wearout_told"
_SINCE = """
SELECT DISTINCT run_id FROM alert_history JOIN runs USING (run_id)
WHERE started_at >= ? AND dataset IN (SELECT unnest(?::VARCHAR[]))
"""


def told(run: _Run) -> _Run:
    """The run, after which its addresses hear of its alerts or its failure, and of all they have missed."""

    @functools.wraps(run)
    def telling(job: "Job", runner: "Runner") -> "Outcome":
        if job.as_of or not addresses():
            return run(job, runner)
        name, now = _name(job), datetime.now(UTC)
        with opened(job.database) as outbox:
            began = outbox.begun.setdefault(name, now)
        with failure_told(job):
            outcome = run(job, runner)
        news = Owed(job=name, runs={outcome.run_id})
        if error := outcome.errors.get(places.REPORT):
            news.failures[f"The results are stored, but the report was not written: {error}"] = now
        with _warning("Nobody was told of this run's alerts, and the next run tries again"):
            if began != now:
                # An earlier run may have been killed between publishing and telling.
                datasets = [*outcome.published, *outcome.skipped, *outcome.errors]
                with connect(job.database, wait=READ_WAIT_SECONDS) as connection:
                    earlier = connection.execute(_SINCE, [began.replace(tzinfo=None), datasets]).fetchall()
                news.runs.update(run_id for (run_id,) in earlier)
            _deliver(job, news)
        return outcome

    return telling


@contextmanager
def failure_told(job: "Job") -> Iterator[None]:
    """An error inside is told as the failure of the whole run: once, however many of these it passes."""
    try:
        with stoppable():
            yield
    except Exception as error:
        if addresses() and not hasattr(error, _TOLD):
            setattr(error, _TOLD, True)
            tell_failure(job, explain(error))
        raise


def tell_failure(job: "Job", why: str) -> None:
    """Tell the addresses that the run failed as a whole."""
    if addresses() and not job.as_of:
        # A path may hold bytes that are not text.
        text = redacted(why).encode(errors="backslashreplace").decode()
        with _warning("Nobody was told of this run's failure"):
            _deliver(job, Owed(job=_name(job), failures={f"The run failed: {text}": datetime.now(UTC)}))


def _deliver(job: "Job", news: Owed) -> None:
    with opened(job.database) as outbox:
        debts = outbox.post(news, addresses())
        if news.runs:
            outbox.begun.pop(news.job, None)
        for address, owed in debts:
            with _warning(f"Nothing reached {address}, and the next run tries again"):
                _settle(job, address, owed, READ_WAIT_SECONDS if news.runs else 0)


def _settle(job: "Job", address: Address, owed: Owed, wait: float) -> None:
    failures = [f"{time:%Y-%m-%d %H:%M} UTC. {text}" for text, time in owed.failures.items()]
    digest, runs = Digest(job.database, failures), set[int]()
    if owed.runs:
        with (
            _warning(f"The alerts for {address} could not be read, and the next run tries again"),
            connect(job.database, wait=wait) as connection,
        ):
            digest.add_alerts(connection, owed.runs)
            runs = set(owed.runs)
    if digest:
        address.send(digest)
        _log.info("Told %s.", address)
    owed.runs, owed.failures = owed.runs - runs, {}
    if not digest:
        # A wrong address should show before the night on which it is needed.
        address.service()


def _name(job: "Job") -> str:
    """The same for every run of these paths."""
    paths = sorted(os.fsencode(path.absolute()) for path in job.paths)
    return hashlib.sha256(b"\0".join(paths)).hexdigest()[:16]


@contextmanager
def _warning(what: str) -> Iterator[None]:
    try:
        with stoppable():
            yield
    except Exception as error:
        _log.warning("Warning: %s. %s", what, explain(error))
