"""Files to validated frames: reading, recognising columns, deriving lives."""

from .datasets import Dataset, discover
from .reading import Inputs, read
from .validation import validate

__all__ = ["Dataset", "Inputs", "discover", "read", "validate"]
