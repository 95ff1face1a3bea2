"""The analyses, in the order in which they run. Each may read the results of those before it."""

from collections.abc import Callable

from ..schemas.config import Config
from ..schemas.records import Records
from ..schemas.results import Results
from .samples import Samples

# Run on each batch of (segment, mode) samples. The name is the `analysis` of its notices.
BY_SAMPLE: dict[str, Callable[[Samples, Config, Results], None]] = {}

# Run once on the whole dataset, after every batch.
BY_DATASET: dict[str, Callable[[Records, Results], None]] = {}
