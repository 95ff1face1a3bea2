"""Identifiers that a spreadsheet has changed. They are named, and never merged."""

from collections.abc import Collection

from ...core.phrases import listed
from .ledger import Ledger

_MONTH = "(Jan|Feb|Mar|Mrz|Mär|Apr|May|Mai|Jun|Jul|Aug|Sep|Oct|Okt|Nov|Dec|Dez)"
_DAMAGE = {
    "numbers that a spreadsheet has rounded": r"\d([.,]\d+)?[Ee]\+\d\d|[1-9]\d{14}0{3,}",
    "dates that a spreadsheet has made of them": rf"\d\d?(-|\. ){_MONTH}(-\d\d)?|{_MONTH}[- ]\d\d"
    r"|((19|20)\d\d-[01]\d-[0-3]\d|[0-3]?\d[/.][0-3]?\d[/.](19|20)\d\d)([ T]00:00(:00)?)?",
}
# What is left of an identifier without its case, spaces, leading zeros and a closing ".0".
_BARE = r"""regexp_replace(
    regexp_replace(lower(unit), '(^''?|[\s/|])0+(\d)', '\1\2', 'g'), '^''|[\s\pZ\p{Cf}]|[.,]0+$', '', 'g'
)"""
_FIX = "Export the column as text, or correct the identifiers."


def warn_of_mangled_ids(kinds: Collection[str], ledger: Ledger) -> None:
    """Looks through the units of the working tables of these kinds."""
    tables = [f"SELECT file, unit FROM {kind}" for kind in sorted(kinds) if kind != "counts"]
    if not tables:
        return
    ids = f"(SELECT DISTINCT * FROM ({' UNION ALL '.join(tables)}) WHERE unit IS NOT NULL)"
    for damage, pattern in _DAMAGE.items():
        found = ledger.bench.frame(
            f"FROM {ids} WHERE regexp_full_match(unit, $pattern) ORDER BY ALL", pattern=pattern
        )
        for file, own in found.groupby("file", sort=False):
            names = listed([f'"{unit}"' for unit in own["unit"]], 8)
            ledger.advise(
                f"{file}: the unit identifiers {names} look like {damage}, so different units may now share "
                f"one, or fail to match other files. {_FIX}"
            )
    _warn_of_stray_marks(kinds, ledger)
    alike = ledger.bench.frame(
        f"WITH ids AS (SELECT *, {_BARE} AS bare FROM {ids}) "
        "SELECT bare, unit, min(file) AS file FROM ids "
        "WHERE bare IN (SELECT bare FROM ids GROUP BY bare HAVING min(unit) <> max(unit)) "
        "GROUP BY ALL ORDER BY ALL"
    )
    if len(alike):
        spellings = '"' + alike["unit"].str[:40] + '" (' + alike["file"] + ")"
        groups = spellings.groupby(alike["bare"], sort=False).agg(" / ".join).tolist()
        ledger.advise(
            "Some unit identifiers differ only in leading zeros, case, spaces or a closing .0, and were kept "
            f"as different units: {listed(groups, 8)}. {_FIX}"
        )


def _warn_of_stray_marks(kinds: Collection[str], ledger: Ledger) -> None:
    """Modes that differ only in case have a warning of their own."""
    for kind in sorted({"events", "lives"}.intersection(kinds)):
        alike = ledger.bench.frame(
            f"SELECT string_agg(mode, '\" / \"' ORDER BY mode) AS modes "
            f"FROM (SELECT DISTINCT mode FROM {kind}) "
            "GROUP BY regexp_replace(lower(mode), $marks, '', 'g') "
            "HAVING count(DISTINCT lower(mode)) > 1 ORDER BY 1",
            marks=r"""[\s_]|^[.,;:'"]+|[.,;:!?'"]+$""",
        )
        if groups := [f'"{modes[:120]}"' for modes in alike["modes"]]:
            ledger.account.notice(
                "These modes differ only in spaces or punctuation, and were kept apart: "
                f"{listed(groups, 8)}. If they are one part, spell them alike, or its lives will look too "
                "long.",
                warning=True,
            )
