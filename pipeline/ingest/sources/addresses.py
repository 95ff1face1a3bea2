"""The URL of a remote source: its variables filled in, and its secrets kept out of every error."""

import os
import re
from collections.abc import Callable
from typing import TypeVar
from urllib.parse import quote

from ...core.errors import DataError
from ...core.redaction import redacted, secrets_in
from ...schemas.sources import Source

T = TypeVar("T")

_VARIABLE = re.compile(r"\$\{([^}]*)\}")
# What the drivers read for themselves.
_DRIVERS_OWN = re.compile(r"(PG|MYSQL|AWS|AZURE|GOOGLE|FSSPEC).*(PASSWORD|PWD|SECRET|TOKEN|KEY)")
_MOST_CHARACTERS = 400


def url_of(source: Source) -> str:
    """Its `database` or `path`, with each `${NAME}` taken from the environment."""
    written = source.database or source.path

    def value(variable: re.Match[str]) -> str:
        name, before, after = variable[1], written[: variable.start()], written[variable.end() :]
        if not re.fullmatch(r"[A-Za-z_]\w*", name):
            raise DataError(f"{source.label}: write a variable as ${{NAME}}, with nothing but its name.")
        if not (text := os.environ.get(name, "").strip("\r\n")):
            raise DataError(
                f"{source.label}: the environment variable {name} is not set, or is empty. "
                "Set it where wearout runs."
            )
        # SQLAlchemy undoes the escapes of a login and of a query string, so any character may stand there.
        escaped = source.database and "://" in before and ("@" in after or re.search(r"\?.*=", before))
        return quote(text, safe="") if escaped else text

    return _VARIABLE.sub(value, written)


def discreetly(source: Source, work: Callable[[], T], advice: str) -> T:
    """Does work that reaches the source. Any error of a driver becomes a DataError that holds no secret."""
    try:
        return work()
    except MemoryError:
        raise
    except DataError as error:
        message = str(error)
    except Exception as error:
        message = f"{source.label}: cannot be read ({_words(error, source)}). {advice}"
    # Out here it has no context, which a traceback or Prefect could show.
    raise DataError(message)


def _words(error: Exception, source: Source) -> str:
    # SQLAlchemy wraps the driver's error in the statement and a link.
    cause = getattr(error, "orig", None) or error
    text = redacted(str(cause), _secrets(source))
    # PostgreSQL quotes the statement cut short, where half a secret would not be recognised.
    text = re.sub(r"(?m)^(LINE \d+:.*|\s*\^)$", "", text)
    words = " ".join(text.split())[:_MOST_CHARACTERS].rstrip(".")
    # Some give only the path that they could not find.
    return f"{type(cause).__name__}: {words}" if " " not in words else words


def _secrets(source: Source) -> set[str]:
    written = source.database or source.path
    filled = {os.environ.get(name, "").strip("\r\n") for name in _VARIABLE.findall(written)}
    theirs = {value for name, value in os.environ.items() if _DRIVERS_OWN.match(name)}
    return filled | theirs | secrets_in(url_of(source)) | secrets_in(source.query or "")
