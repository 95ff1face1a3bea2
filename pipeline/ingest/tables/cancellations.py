"""Orders that were cancelled are not events."""

from dataclasses import replace

import pandas as pd

from ...core.phrases import counted, listed
from ..sources.sheet import Sheet
from .profile import Profile
from .vocabulary import FLAGS, plain
from .words import hints


def cancelling_values(profile: Profile, header: str) -> list[str]:
    """The values of a status, or of a flag such as `cancelled`, that call an order off."""
    roles = hints(header)
    if not roles & {"status", "cancelled"} or profile.distinct(header) > 100:
        return []
    values = [str(value) for value in profile.sheet.counts(header).index if value]
    if "cancelled" not in roles:
        return [value for value in values if "cancelled" in hints(value)]
    if profile.shape(header) == "date":
        return values
    return [value for value in values if FLAGS.get(value.casefold(), value.casefold() == "x")]


def without_cancelled(profile: Profile, columns: dict[str, str]) -> Sheet:
    """The log less its cancelled orders, unless its source has its own say about their column."""
    sheet = profile.sheet
    spoken_for = plain(f"{sheet.source.where or ''} {sheet.source.sql or ''} .")
    for header in profile.spare(columns, "text", "number", "date"):
        if plain(header) not in spoken_for and (values := cancelling_values(profile, header)):
            sheet = _without(sheet, header, values)
    return sheet


def _without(sheet: Sheet, header: str, values: list[str]) -> Sheet:
    def kept(cells: pd.DataFrame) -> pd.DataFrame:
        return cells[~cells[header].isin(values)]

    rest = sheet.mapped(kept)
    gone, shown = sheet.size - rest.size, listed([f'"{value}"' for value in values], 3)
    sheet.notes.append(
        f'{counted(gone, "row")} left out as cancelled: "{header}" is {shown}. To keep them, set '
        f'ignore = ["{header}"].'
    )
    return replace(rest, filtered=sheet.filtered + gone)
