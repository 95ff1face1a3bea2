"""A database's typed values as text, with nothing rounded away."""

import json
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from .workbooks import cell_text


def value_text(value: object) -> str:
    """The value as a clean CSV file would have it. NULL is a blank."""
    match value:
        case str():
            return value.strip()
        case None:
            return ""
        case bool():
            return str(value).lower()
        case Decimal():
            return format(value, "f")
        # In UTC, so that the text does not depend on the session's zone. Years 1 and 9999 could overflow.
        case datetime() if value.tzinfo and date.min.year < value.year < date.max.year:
            return value.astimezone(UTC).isoformat()
        case date() | time():
            return value.isoformat()
        case timedelta():
            return f"{Decimal(cell_text(value / timedelta(hours=1))):f} h"
        case bytes() | bytearray() | memoryview():
            return "\\x" + value.hex()
        case list() | tuple() | dict():
            return json.dumps(value, default=value_text, ensure_ascii=False)
    return cell_text(value)


def keep_postgres_values(connection: Any) -> None:
    """Has a psycopg connection give the server's own text for what Python's types cannot hold.

    It would otherwise refuse the date 'infinity', call a month 30 days and round the numbers in JSON.
    """
    import psycopg
    from psycopg.adapt import Loader

    def loader(usual: Any) -> type[Loader]:
        class Faithful(Loader):
            def __init__(self, oid: int, context: Any = None) -> None:
                super().__init__(oid, context)
                self.usual = usual and usual(oid, context)

            def load(self, data: Any) -> object:
                text = bytes(data)
                try:
                    if self.usual and b"mon" not in text and b"year" not in text:
                        return self.usual.load(data)
                except psycopg.DataError:
                    pass
                return text.decode()

        return Faithful

    adapters = connection.adapters
    for name in ("date", "time", "timetz", "timestamp", "timestamptz", "interval"):
        usual = adapters.get_loader(adapters.types[name].oid, psycopg.pq.Format.TEXT)
        adapters.register_loader(name, loader(usual))
    for name in ("json", "jsonb"):
        adapters.register_loader(name, loader(None))
