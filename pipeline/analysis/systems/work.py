"""A limit on work that is counted in steps, so that every machine stops at the same place."""

from dataclasses import dataclass


class TooMuchWorkError(Exception):
    """The steps are used up. The caller leaves the figure out."""


@dataclass
class Work:
    """The steps that are left."""

    left: int

    def spend(self, steps: int) -> None:
        """Count steps, and stop once there are none left."""
        self.left -= steps
        if self.left < 0:
            raise TooMuchWorkError
