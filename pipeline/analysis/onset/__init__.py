"""When wear-out begins."""

from .find import find_onset

__all__ = ["find_onset"]
