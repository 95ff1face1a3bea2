"""Settings that belong to a machine and not to a dataset, from environment variables."""

import math
import os

from .errors import ConfigError


def seconds(variable: str, default: float) -> float:
    """A length of time, from the variable if it is set."""
    text = os.environ.get(variable) or str(default)
    try:
        if 0 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ConfigError(f'{variable} is "{text}". Set it to a number of seconds, such as {default:g}.')


def retry_seconds() -> float:
    """How long to wait for a passing fault to pass."""
    return seconds("WEAROUT_RETRY_SECONDS", 60)
