"""The `[[source]]` section: how to read the files that it names."""

from datetime import date, datetime
from typing import Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from babel.localedata import locale_identifiers
from pydantic import Field, field_validator, model_validator

from ..core.phrases import nearest
from ..core.redaction import bare_url
from .settings import Settings

_Kind = Literal["lives", "counts", "events", "assets", "meters", "diagnostics"]
_Shape = Literal[
    "grouped", "readouts", "current-status", "warranty", "cumulative-warranty", "start-stop", "stays", "plain"
]
_Cell = str | bool | int | float | datetime | date

COLUMNS: dict[str, tuple[str, ...]] = {
    "lives": ("time", "start_date", "end_date", "status", "count", "entry", "time_lower", "unit", "mode"),
    "counts": ("start", "end", "failures", "at_risk", "withdrawn"),
    "events": (
        *("unit", "date", "age", "action", "mode", "severity"),
        *("operating_mode", "mechanism", "cost", "text", "id"),
        *("count", "since", "restored", "downtime"),
    ),
    "assets": ("unit", "in_service", "retired", "age", "size", "cover_end"),
    "meters": ("unit", "date", "reading"),
    "diagnostics": ("unit", "age", "date", "cohort"),
}
_TALLIES = ("time", "failures", "cumulative_failures", "suspensions", "at_risk", "survivors", "mode")
SHAPE_COLUMNS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("grouped", "readouts", "current-status"), _TALLIES),
    **dict.fromkeys(("warranty", "cumulative-warranty"), ("date", "count", "mode")),
    **dict.fromkeys(("start-stop", "stays"), COLUMNS["lives"]),
}
MEANINGS: dict[str, tuple[str, ...]] = {
    "status": ("failed", "censored", "removed", "left", "interval"),
    "action": ("failure", "preventive", "other", "end"),
}


class Expression(Settings):
    """A column that is worked out from the source's own."""

    sql: str = Field(min_length=1, description="An SQL expression over the source's headers.")


class Source(Settings):
    """What cannot be recognised from a file itself."""

    path: str = Field(
        default="",
        description="A file name, a pattern such as `orders_*.csv`, or a URL such as `s3://b/*.csv`.",
    )
    name: str | None = Field(
        default=None, min_length=1, description="What to call a query, or a URL's folder."
    )
    database: str | None = Field(
        default=None,
        repr=False,
        description="A SQLAlchemy URL, in place of `path`. `${NAME}` comes from the environment.",
    )
    query: str | None = Field(default=None, description="The query that `database` is asked.")
    sql: str | None = Field(
        default=None, description="A query of the table `file`, whose rows take its place."
    )
    where: str | None = Field(default=None, description="An SQL condition; only rows that meet it are read.")
    sheet: str | None = Field(default=None, description="One sheet of a workbook; by default every sheet.")
    skip: bool = Field(default=False, description="Leave these files or this sheet out.")
    kind: _Kind | None = Field(default=None, description="What the rows are.")
    shape: _Shape | None = Field(
        default=None,
        description="How life data is laid out; `plain` takes each row as it stands.",
    )
    columns: dict[str, str | list[str] | Expression] = Field(
        default={},
        description="For each of the kind's columns: its header, several headers, or an expression.",
    )
    constants: dict[str, _Cell] = Field(default={}, description="A value for a column that the file lacks.")
    ignore: list[str] = Field(default=[], description="Headers that do not mean what they say.")
    values: dict[str, dict[str, list[_Cell]]] = Field(
        default={},
        description="The codes for each meaning of `status` or `action`. "
        '`"*"` is any other code, and `""` a blank.',
    )
    missing_values: list[_Cell] | None = Field(
        default=None,
        description="Cells that mean 'no value' outside identifiers; replaces the usual spellings.",
    )
    observed_from: datetime | date | None = Field(default=None, description="When this record begins.")
    max_rejected: float | None = Field(
        default=None, ge=0, le=1, description="The dataset's `max_rejected`, for these files alone."
    )
    encoding: str | None = Field(default=None, description="The text encoding, such as `cp1250`.")
    delimiter: str | None = Field(
        default=None, min_length=1, max_length=1, description="The field separator."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    date_format: str | None = Field(default=None, description="A strptime format, such as `%d/%m/%Y`.")
    language: str | None = Field(default=None, description="The language of month names, such as `cs`.")
    timezone: str | None = Field(
        default=None, description="The zone of times that name none: `Europe/Warsaw`."
    )

    @property
    def is_remote(self) -> bool:
        """Whether it is a database or a URL, and so names no file of the folder."""
        return bool(self.database) or "://" in self.path or self.path.startswith("${")

    @property
    def label(self) -> str:
        """What a message may call it: no password is part of that."""
        return bare_url(self.path) or self.name or ""

    @property
    def named_headers(self) -> list[str]:
        """The headers that `columns` names."""
        named = ([each] if isinstance(each, str) else each for each in self.columns.values())
        return [header for each in named if isinstance(each, list) for header in each]

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if bool(self.path) == bool(self.database):
            raise ValueError("give path, for files, or else name, database and query")
        if bool(self.database) != bool(self.query) or (self.database and not self.name):
            raise ValueError("a database source needs all of name, database and query")
        return self

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str) -> str:
        try:
            "a".encode(name)
        except LookupError:
            raise ValueError(f'"{name}" is not a text encoding; try "utf-8" or "cp1252"') from None
        return name

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f'"{name}" is not a time zone; write one like "Europe/Warsaw"') from None
        return name

    @field_validator("language")
    @classmethod
    def _language_exists(cls, code: str) -> str:
        if code == "root" or code not in locale_identifiers():
            raise ValueError(f'"{code}" is not the code of a language; write one like "de" or "pt_BR"')
        return code

    @field_validator("date_format")
    @classmethod
    def _format_reads_dates(cls, pattern: str) -> str:
        moment = datetime(2021, 11, 23, tzinfo=ZoneInfo("UTC"))
        try:
            if datetime.strptime(moment.strftime(pattern), pattern).year == moment.year:
                return pattern
        except ValueError:
            pass
        raise ValueError(f'"{pattern}" is not a date format; write one like "%d/%m/%Y"')

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        known = COLUMNS[self.kind] if self.kind else sorted({c for names in COLUMNS.values() for c in names})
        known = SHAPE_COLUMNS.get(self.shape or "", known)
        for name in self.columns:
            if name not in known:
                raise ValueError(f'columns: {self.kind or "a file"} has no "{name}". {nearest(name, known)}')
        for name, meanings in self.values.items():
            if name not in MEANINGS:
                raise ValueError(f'values: "{name}" takes no codes. {nearest(name, list(MEANINGS))}')
            for meaning in meanings:
                if meaning not in MEANINGS[name]:
                    raise ValueError(
                        f'values.{name}: "{meaning}" is unknown. {nearest(meaning, MEANINGS[name])}'
                    )
            codes = [code for cells in meanings.values() for code in {str(c).casefold() for c in cells}]
            if twice := sorted({code for code in codes if codes.count(code) > 1}):
                raise ValueError(f'values.{name}: "{twice[0]}" has two meanings; keep one')
        return self
