"""Errors whose message is written for the user, and is shown without a traceback."""


class WearoutError(Exception):
    """Something that the user can put right. The message names the place, the cause and the fix."""


class ConfigError(WearoutError):
    """Wrong usage or a wrong setting: nothing is run."""


class DataError(WearoutError):
    """A dataset cannot be used as it is. The other datasets go on."""


class DataLoss(DataError):
    """A dataset lacks what its last run had. Its arguments are what is missing, and what follows from it."""

    def __str__(self) -> str:
        return "\n".join(self.args)


class TransientError(WearoutError):
    """A passing fault, such as a file still being copied or a busy database: worth trying again."""
