"""When wear-out begins."""

from .settings import Settings


class OnsetSettings(Settings):
    """When wear-out begins."""
