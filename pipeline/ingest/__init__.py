"""Files to validated frames: reading, recognising columns, deriving lives."""

from .sources.datasets import Dataset, discover
from .tables.reading import Inputs, read
from .validation import validate

__all__ = ["Dataset", "Inputs", "discover", "read", "validate"]
