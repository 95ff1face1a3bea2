"""Errors whose message is written for the user, and is shown without a traceback."""


class WearoutError(Exception):
    """Something that the user can put right. The message names the place, the cause and the fix."""


class ConfigError(WearoutError):
    """Wrong usage or a wrong setting: nothing is run."""


class DataError(WearoutError):
    """A dataset cannot be used as it is. The other datasets go on."""


class TransientError(WearoutError):
    """A passing fault, such as a file still being copied or a busy database: worth trying again."""
