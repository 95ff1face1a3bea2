"""What `wearout check` prints: how each file would be read."""

from collections.abc import Iterator

from .. import ingest
from ..core.phrases import counted, listed
from ..ingest.sources.datasets import Dataset
from ..ingest.tables.ledger import summarise
from ..ingest.validation import derive
from ..schemas.inputs import RejectedRows, Sources
from ..schemas.messages import Notices
from ..schemas.structure import System

_MOST_FAULTS = 20


def preview(dataset: Dataset) -> Iterator[str]:
    """The report's lines. Where a run would refuse the dataset, its error follows what can be shown."""
    records, ledger = derive(dataset, ingest.read(dataset))
    account = ledger.account
    yield f"{dataset.name}:"
    for system in records.systems:
        yield from _system(system)
    for source in account[Sources].query("kind != 'system'").to_dict("records"):
        layout = ledger.inputs[source["file"]].layout
        yield f"  {source['file']}: {layout.kind}"
        yield from (f'    {name} = "{header}"' for name, header in layout.columns.items())
        if layout.features:
            yield f"    features: {listed(layout.features, 30)}"
        yield (
            f"    {counted(source['rows_read'], 'row')}: {source['rows_accepted']:,} accepted, "
            f"{source['rows_rejected']:,} rejected, {source['rows_duplicate']:,} duplicate"
        )
    if len(rejected := account[RejectedRows]):
        yield from (f"  rejected: {line}" for line in summarise(rejected, _MOST_FAULTS))
    for notice in account[Notices].to_dict("records"):
        yield f"  {notice['level']}: {notice['message']}"
    ledger.enforce(dataset.config)


def _system(system: System) -> Iterator[str]:
    yield f"  {system.file}: system"
    yield f'    top = "{system.top}"'
    yield f"    {counted(len(system.gates), 'gate')} and {counted(len(system.events), 'event')}"
    fits = (" / ".join(filter(None, event.fitted)) for event in system.events.values() if event.fitted)
    if needed := list(dict.fromkeys(fits)):
        yield f"    needs these fits, which a run will look for: {listed(needed, 30)}"
