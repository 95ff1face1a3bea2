"""Failures that come together."""

from .settings import Settings


class CofailureSettings(Settings):
    """Failures that come together."""
