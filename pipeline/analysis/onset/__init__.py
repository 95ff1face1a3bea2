"""When wear-out begins."""

from .discoveries import weigh_onsets
from .find import find_onset

__all__ = ["find_onset", "weigh_onsets"]
