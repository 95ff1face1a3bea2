"""Reads and validates a dataset without letting a damaged export replace good results."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from .. import ingest
from ..core.errors import ConfigError, DataError, DataLoss
from ..ingest.account import Account
from ..ingest.sources.datasets import Dataset
from ..schemas.config import Config
from ..schemas.records import Records
from ..store.comparison import LastRun, compare, last_run
from .checks import Frames
from .losses import Comparison, Loss, unreadable
from .outline import Outline, config_digest

_MOST_LOSSES = 6
_ADVICE = "Export it again or, if the loss is meant, run once with --accept-loss."


@dataclass
class Guard:
    """One dataset's way in. `config` is its own, without the settings of this one run.

    outline, loss: once it is validated, what to store for the next run, and what is gone since the last.
    """

    database: Path
    config: Config
    accept_loss: bool = False
    outline: str | None = field(default=None, init=False)
    loss: str | None = field(default=None, init=False)
    _last: LastRun | None = field(default=None, init=False)
    _before: Outline | None = field(default=None, init=False)

    def read(self, dataset: Dataset) -> ingest.Inputs:
        """As `ingest.read`."""
        self._recall(dataset)
        try:
            return ingest.read(dataset)
        except (DataError, ConfigError) as error:
            last = self._last if self._same_config else None
            if last and (losses := list(unreadable(dataset, last, self._before, str(error)))):
                raise DataLoss(_words(losses), str(error)) from error
            raise

    def validate(self, dataset: Dataset, inputs: ingest.Inputs) -> tuple[Records, Frames]:
        """As `ingest.validate`, with any loss as the first of the notices."""
        now = Outline.of(self.config, inputs)
        self.outline = now.model_dump_json()
        files = Comparison(dataset, self._last, self._before, inputs, now) if self._last else None
        try:
            records, account = ingest.validate(dataset, inputs)
        except (DataError, ConfigError) as error:
            if files and self._same_config and (losses := files.losses()):
                raise DataLoss(_words(losses), str(error)) from error
            raise
        if not files or not (kinds := files.changed_kinds()):
            return records, account.tables()
        tables = account.tables()
        changes = compare(self.database, dataset.name, kinds, tables)
        files = replace(files, tables=tables, changes=changes, as_of=records.observation.as_of)
        losses = files.losses() if self._same_config else files.lost_rows()
        if any(loss.grave for loss in losses) and not self.accept_loss:
            raise DataLoss(_words(losses), _ADVICE)
        first = Account()
        if losses:
            self.loss = _words(losses)
            first.notice(self.loss, warning=True)
        first.extend(account)
        return records, first.tables()

    def _recall(self, dataset: Dataset) -> None:
        """A look at the past is compared with nothing."""
        last = self._last = None if dataset.known_on else last_run(self.database, dataset.name)
        self._before = Outline.model_validate_json(last.outline) if last and last.outline else None

    @property
    def _same_config(self) -> bool:
        """Whoever changes the config may mean any loss, so that none stops the run."""
        return self._before is None or self._before.config == config_digest(self.config)


def _words(losses: list[Loss]) -> str:
    more = len(losses) - _MOST_LOSSES
    sentences = [loss.text for loss in losses[:_MOST_LOSSES]] + [f"And {more:,} more."] * (more > 0)
    return " ".join(["Data is missing.", *sentences])
