"""Tells the totals, subtotals and rules of a printed report from its records."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.pieces import slices

VALUE = re.compile(r"[-+]?[\d.,]*\d([\d\s.,:/TZe+-]*)$")
ROW_COUNT = re.compile(r"\(?\d+ (rows?|records?)( affected| selected| in set.*)?\.?\)?", re.IGNORECASE)
_DATE = re.compile(r"\d+([-/])\d+\1\d+|\d\d?\.\d\d?\.\d\d")
# No unit or mode is called by one of these.
_SURE = (
    r"(?:grand|sub|sous|overall)[ -]?tota+l[es]?|total g[eé]n[eé]ral|total geral|totale (?:generale|parziale)"
    r"|(?:zwischen|gesamt|end)summe|(?:teil|gesamt)ergebnis|eindtotaal|delsumma|totalsumma|mezisoučet"
    r"|suma (?:końcowa|częściowa)|välisumma|részösszeg|végösszeg|(?:ara|genel) toplam"
    r"|(?:общий|промежуточный) итог|小计|小計|总计|總計|総計|소계|총계"
)
_WORD = (
    rf"{_SURE}|totals?|totale?s?|totaux|totaal|totalt|sum|summe|summa|suma|soma|somme|gesamt|insgesamt|ergebnis"
    r"|razem|ogółem|celkem|součet|spolu|i alt|yhteensä|összesen|toplam|jumlah|итого?|всего|разом|σύνολο"
    r"|合计|合計|汇总|集計|합계|average|mean|count|mittelwert|moyenne|promedio"
)
_BARE = re.compile(rf"[*\s]*(?:{_WORD})(?: rows?)?\s*(?::.*|\(.*\))?[*\s]*|\*+", re.IGNORECASE)
_IS_SURE = re.compile(rf"[*\s]*(?:{_SURE})(?!\w).*|.*\s(?:{_SURE}):?", re.IGNORECASE)
_OF_GROUP = re.compile(
    rf"(?:{_WORD}|\*+)[:-]?\s[\s-]*(?:(?:for|of|für|de|pour|dla|voor)\s+)?(.+?):?|(.+?)[\s:-]*\s(?:{_WORD}):?",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_+\s]+")
_SUSPECT = rf"(?i)^(?:\*|[-=_]{{3}}|\(?\d+ (?:row|record)|{_WORD})|[ -](?:{_WORD}):?$"


def is_label(cell: str) -> bool:
    """Whether a cell says 'total' and nothing more."""
    return bool(_BARE.fullmatch(cell.strip()))


def find_totals(cells: pd.DataFrame, filled: np.ndarray) -> tuple[list[int], list[int]]:
    """The positions of the rows that are no records, and of those that only look like totals.

    filled: for each row and column, whether the cell has text. No row is all empty.
    """
    if cells.empty:
        return [], []
    usual = filled.mean(axis=0) > 0.5
    suspect = np.concatenate(
        [_suspects(cells.iloc[own], filled[own][:, usual], len(cells)) for own in slices(len(cells))]
    )
    return _Report(cells, filled, np.flatnonzero(suspect)).totals() if suspect.any() else ([], [])


def _suspects(cells: pd.DataFrame, filled: np.ndarray, size: int) -> np.ndarray:
    # In a long table, only a row that lacks what most rows have is searched beyond its first cell.
    gaps, suspect = ~filled.all(axis=1) | (size <= 10_000), np.zeros(len(cells), bool)
    for rows, part in ((gaps, cells), (~gaps, cells.iloc[:, :1])):
        if rows.any():
            # One search for all columns, since pandas parses the long pattern anew for each.
            texts = pd.concat([column for _, column in part[rows].items()], ignore_index=True)
            suspect[rows] = texts.str.contains(_SUSPECT).to_numpy().reshape(part.shape[1], -1).any(axis=0)
    return suspect


def _is_amount(cell: str) -> bool:
    """A date has no total, so a row with one is a record."""
    bare = re.sub(r"^[$€£(\s]+|([$€£%*)\s]|(?<=\d) ?(h|km|EUR|USD))+$", "", cell)
    return bool(VALUE.match(bare)) and not _DATE.match(bare)


def _numbers(texts: pd.Series) -> np.ndarray:
    """Each cell read with a decimal point and with a decimal comma; 0 where it is no number."""
    bare = texts.str.replace(r"[^0-9.,-]", "", regex=True).str.replace(r"^(.+)-$", r"-\1", regex=True)
    readings = (bare.str.replace(",", ""), bare.str.replace(".", "").str.replace(",", "."))
    return np.nan_to_num(np.stack([pd.to_numeric(text, errors="coerce") for text in readings], -1), posinf=0)


class _Report:
    """A word is not enough: a mode can be a total loss, and a unit a total station."""

    def __init__(self, cells: pd.DataFrame, filled: np.ndarray, suspects: np.ndarray) -> None:
        self.cells, self.filled, self.suspects = cells, filled, suspects
        self.found: list[int] = []
        self.starts = [0]
        self.sums: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def totals(self) -> tuple[list[int], list[int]]:
        rows = self.cells.iloc[self.suspects].to_numpy()
        above = self.cells.iloc[np.maximum(self.suspects - 1, 0)].to_numpy()
        doubtful = {}
        for at, row, before in zip(map(int, self.suspects), rows, above, strict=True):
            verdict = self._judge(at, list(row), set(before) if at else set())
            if verdict:
                self.found.append(at)
                self.starts.append(at + 1)
            elif verdict is None:
                doubtful[at] = next(cell for cell in row if cell)
        # The last rows need no proof, unless their label is one that records have too.
        labels, skipped = list(doubtful.values()), set(self.found)
        for at in range(len(self.cells) - 1, max(len(self.cells) - 4, -1), -1):
            if at in doubtful and is_label(doubtful[at]) and labels.count(doubtful[at]) == 1:
                skipped.add(at)
                del doubtful[at]
            elif at not in skipped:
                break
        return sorted(skipped), list(doubtful)

    def _judge(self, at: int, row: list[str], above: set[str]) -> bool | None:
        """None for a row that begins like a total and has only numbers, but no proof."""
        texts = [cell for cell in row if cell]
        if all(map(_RULE.fullmatch, texts)) or (len(texts) == 1 and ROW_COUNT.fullmatch(texts[0])):
            return True
        label = next((cell for cell in texts if is_label(cell) or _OF_GROUP.fullmatch(cell)), None)
        others = [cell for cell in texts if cell != label and not _is_amount(cell)]
        # Beside its label a subtotal may repeat the name of its group.
        if label is None or not above.issuperset(others) or any(map(_DATE.match, others)):
            return False
        if _IS_SURE.fullmatch(label):
            return True
        group = _OF_GROUP.fullmatch(label)
        of_group = bool(group and (group[1] or group[2]) in above)
        leads = label == texts[0] and not others
        has_gap = bool((self._always_filled & ~self.filled[at]).any())
        if has_gap and (of_group or (is_label(label) and (leads or label.startswith("*")))):
            return True
        amounts = [column for column, cell in enumerate(row) if _is_amount(cell)]
        # The sum of one record proves little, unless the label tells the same story.
        least = 1 if of_group else 2
        if (leads or of_group or (has_gap and is_label(label))) and self._adds_up(at, amounts, least):
            return True
        return None if leads and (has_gap or is_label(label)) else False

    @cached_property
    def _always_filled(self) -> np.ndarray:
        return np.asarray(np.delete(self.filled, self.suspects, axis=0).all(axis=0))

    def _adds_up(self, at: int, columns: list[int], least: int) -> bool:
        """Whether every number is the sum, mean or count of the records since some earlier total."""
        starts = np.array(self.starts)
        counts = at - starts - np.arange(len(starts))[::-1]
        fits, summed = counts >= least, np.zeros(len(starts), bool)
        for column in columns:
            if column not in self.sums:
                values = _numbers(self.cells.iloc[:, column])
                self.sums[column] = values, np.cumsum(values, axis=0) - values
            values, running = self.sums[column]
            totals = np.cumsum(np.vstack([[0, 0], values[self.found][::-1]]), axis=0)[::-1]
            sums = running[at] - running[starts] - totals
            is_sum, is_mean = (
                np.isclose(each, values[at], rtol=1e-9, atol=0.005).any(axis=1)
                for each in (sums, sums / np.maximum(counts, 1)[:, None])
            )
            fits &= is_sum | is_mean | (counts == values[at, 0])
            summed |= is_sum & values[at].any()
        return bool((fits & summed).any())
