"""When wear-out begins."""

from .discoveries import weigh_onsets
from .find import FEW_FAILURES, find_onset

__all__ = ["FEW_FAILURES", "find_onset", "weigh_onsets"]
