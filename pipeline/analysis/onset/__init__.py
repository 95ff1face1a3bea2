"""When wear-out begins."""

from ...schemas.onset import FEW_FAILURES

__all__ = ["FEW_FAILURES"]
