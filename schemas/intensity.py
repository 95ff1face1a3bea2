"""Failure intensity and reliability by age."""

from .settings import Settings


class IntensitySettings(Settings):
    """Failure intensity and reliability by age."""
