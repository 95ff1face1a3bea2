"""From fleet failure records to wear-out ages, life distributions and a maintenance plan.

`run` and `query` work on files and the database. `analyse`, and a function for each analysis, work on
DataFrames alone. Only the names in `__all__` are public.
"""

from typing import TYPE_CHECKING

from .core.errors import ConfigError, DataError, TransientError, WearoutError

if TYPE_CHECKING:
    from .api.analyses import (
        analyse,
        cofailures,
        correlations,
        fits,
        forecast,
        incidence,
        intensity,
        onset,
        recurrence,
        regression,
        replacement_policy,
        survival,
        system,
        wear,
    )
    from .api.database import query, run
    from .api.lasting import chance_of_lasting
    from .api.result import Result, WearoutWarning

# None may be a submodule's name: importing that module would put it in the function's place.
__all__ = [
    "ConfigError",
    "DataError",
    "Result",
    "TransientError",
    "WearoutError",
    "WearoutWarning",
    "analyse",
    "chance_of_lasting",
    "cofailures",
    "correlations",
    "fits",
    "forecast",
    "incidence",
    "intensity",
    "onset",
    "query",
    "recurrence",
    "regression",
    "replacement_policy",
    "run",
    "survival",
    "system",
    "wear",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Imports a name on first use, so that the command line starts without pandas."""
        from importlib import import_module

        if name in __all__:
            import_module(".core.caps", __name__).reserve_little()
            for module in ("result", "database", "lasting", "analyses"):
                if name in (found := vars(import_module(f".api.{module}", __name__))):
                    return found[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
