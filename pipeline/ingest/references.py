"""Settings that name a column, a feature or a mode must name one that the dataset has."""

from collections.abc import Iterable, Sequence

from ..schemas.errors import ConfigError
from ..schemas.phrases import nearest


def require_known(dataset: str, key: str, names: Iterable[str], known: Sequence[str], what: str) -> None:
    """Raises a ConfigError for the first name that is not known."""
    for name in names:
        if name not in known:
            advice = nearest(name, known) if known else f"It has no {what}s at all; remove the setting."
            raise ConfigError(f'{dataset}: {key}: the data has no {what} "{name}". {advice}')
