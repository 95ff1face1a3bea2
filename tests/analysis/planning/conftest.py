import pytest

from wearout.analysis.catalogue import GRAPH
from wearout.analysis.evaluation import evaluate


@pytest.fixture
def analysed(workspace):
    """The tables and notes that these files and this config give."""

    def analysed(files, config):
        products = evaluate(GRAPH, workspace.ingest(files, config).records.by_kind())
        assert not products.faults
        return products

    return analysed


@pytest.fixture(scope="session")
def noted():
    """The notes of one kind."""
    return lambda products, kind: [note for note in products.all_notes() if isinstance(note, kind)]
