"""The graph of every analysis in this package. A need that nothing produces fails as this is imported."""

from ..core.discovery import declared
from ..schemas.records import Records
from ..schemas.structure import System
from .graph import Analysis, Graph

GIVEN = (*Records.kinds(), System)
GRAPH = Graph(declared(__package__, "analysis", Analysis, skip={__name__}), GIVEN)
