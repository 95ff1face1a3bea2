"""The Prefect server that the user's own settings name: checked and announced before it is sent anything."""

import logging
import os
import tomllib
from contextlib import suppress
from pathlib import Path

from packaging.version import Version

from ..core.errors import ConfigError
from ..core.redaction import bare_url, redacted, secrets_in

_log = logging.getLogger(__name__)

_SETTING = "PREFECT_API_URL"
_VARIABLE = f"the environment variable {_SETTING}"
_WAYS_OUT = f"To use a local server, set {_SETTING} to nothing. `wearout run --direct` needs none."


def given_server() -> bool:
    """Whether there is one. One that could not record a run is refused."""
    import prefect
    from prefect.client.base import ServerType
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    if not (url := get_current_settings().api.url):
        return False
    server, origin = f"Prefect server at {bare_url(url)}", _origin(url)
    try:
        client = get_client(sync_client=True)
        if error := client.api_healthcheck():
            raise error
        ours = Version(prefect.__version__)
        # Prefect Cloud suits every client.
        theirs = ours if client.server_type == ServerType.CLOUD else Version(client.api_version())
    except Exception as error:
        why = redacted(str(error), secrets_in(url)).partition("\n")[0]
        raise ConfigError(
            f"The {server} does not answer ({why}). It is named by {origin}.\n"
            f"Start it, or check its address and login. {_WAYS_OUT}"
        ) from None
    # Prefect itself only warns, and an older server then drops the tasks that it cannot read.
    if theirs.release < ours.release or theirs.major != ours.major:
        raise ConfigError(
            f"The {server} has Prefect {theirs}, and cannot record the runs of Prefect {ours}, which is "
            f"installed here. It is named by {origin}.\n"
            f"Give the server Prefect {ours} or a later {ours.major}.x. {_WAYS_OUT}"
        )
    _log.log(
        # A setting in a file may be long forgotten, and a Python caller sees only warnings.
        logging.INFO if origin == _VARIABLE else logging.WARNING,
        "Using the %s, named by %s. It gets the log and findings, with unit names and rejected cells.",
        server,
        origin,
    )
    return True


def _origin(url: str) -> str:
    """Where the address was set. The places are in Prefect's order of precedence."""
    from prefect.context import get_settings_context

    if any(name.upper() == _SETTING and value == url for name, value in os.environ.items()):
        return _VARIABLE
    with suppress(OSError, ValueError):
        # It may be a pipe from a password manager, which is not for reading twice.
        lines = Path(".env").read_text("utf-8").upper().splitlines() if Path(".env").is_file() else []
        if any(line.strip().removeprefix("EXPORT ").lstrip().startswith(_SETTING) for line in lines):
            return f"{_SETTING} in {Path('.env').absolute()}"
    for name, keys in (("prefect.toml", "api.url"), ("pyproject.toml", "tool.prefect.api.url")):
        with suppress(OSError, ValueError, LookupError, TypeError):
            found = tomllib.loads(Path(name).read_text("utf-8"))
            for key in keys.split("."):
                found = found[key]
            return f"{keys} in {Path(name).absolute()}"
    context = get_settings_context()
    if any(setting.name == _SETTING for setting in context.profile.settings):
        return f'the Prefect profile "{context.profile.name}" in {context.settings.profiles_path}'
    return "Prefect's settings"
