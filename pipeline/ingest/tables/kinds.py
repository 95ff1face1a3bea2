"""Which kind of table a sheet holds. The order of the tests is the order that the manual gives."""

import re

from ...schemas.sources import COLUMNS
from ..questions import Answer, Question
from ..sources.sheet import NotATable
from . import by_values
from .joins import Join
from .profile import Profile
from .spellings import match
from .vocabulary import CODES, LIFE_HEADERS, plain
from .words import hints, says_failure

NEEDS: dict[str, list[tuple[str, ...]]] = {
    "lives": [("time",), ("start_date", "end_date")],
    "counts": [("start", "end", "failures")],
    "events": [("unit", "date"), ("unit", "age")],
    "assets": [("unit",)],
    "meters": [("unit", "date", "reading")],
    "diagnostics": [()],
}
_A_ROW_IS = {
    "lives": "Each row is one life, ended or still running",
    "events": "Each row is a failure or a work order",
    "assets": "Each row is a unit of the fleet",
    "meters": "Each row is a reading of a usage meter",
    "diagnostics": "Each row is a set of measurements",
}
_ORDER_COLUMNS = {"action", "cost", "severity", "mechanism", "operating_mode"}
# So many numeric columns are measurements, whatever stands beside them.
_MANY_FEATURES = 5


def is_complete(kind: str, columns: dict[str, str]) -> bool:
    """Whether these columns are all that the kind needs."""
    return any(set(need) <= set(columns) for need in NEEDS[kind])


def features_of(profile: Profile, columns: dict[str, str]) -> tuple[str, ...]:
    """The numeric columns that are left. An unnamed first one is a row number that a program wrote."""
    return tuple(h for h in profile.spare(columns, "number") if profile.names[h] != "id" and h != "column 1")


class Kinds:
    """`guessed` is true once the usual spellings have not sufficed."""

    def __init__(self, profile: Profile, join: Join | None) -> None:
        self.profile, self.join, self.guessed = profile, join, False
        self.found = {kind: match(profile, kind)[0] for kind in COLUMNS}
        self.lives, self.events = self.found["lives"], self.found["events"]
        self.features = features_of(profile, self.found["diagnostics"])
        self.repeating = "unit" in self.events and profile.repeats(self.events["unit"])

    def decide(self) -> str:
        """The kind, or a question."""
        if kind := self._stated() or self._by_headers():
            return kind
        self.guessed = True
        return self._by_values() or self._from_few_columns()

    def _ask(self, why: str, *kinds: str) -> Question:
        return Question(self.profile.sheet.file, why, [Answer(_A_ROW_IS[k], {"kind": k}) for k in kinds])

    def _stated(self) -> str | None:
        source = self.profile.sheet.source
        named = {*source.columns, *source.constants, *source.values} & {*sum(COLUMNS.values(), ())}
        allowed = [kind for kind, names in COLUMNS.items() if named <= {*names}]
        return allowed[0] if len(allowed) == 1 else None

    def _by_headers(self) -> str | None:
        found, events = self.found, self.events
        orders = bool(_ORDER_COLUMNS & set(events))
        if is_complete("counts", found["counts"]) or {"failures", "at_risk"} <= set(found["counts"]):
            return "counts"
        if is_complete("meters", found["meters"]) and not orders and "mode" not in events:
            return self._as_meters()
        if is_complete("lives", self.lives) and (kind := self._as_life_table()):
            return kind
        if {"in_service", "retired"} & set(found["assets"]) and not (self.repeating and "date" in events):
            return "assets"
        if "date" in events and (orders or "mode" in events or not self.features):
            return "events"
        if "age" in events and "unit" in events and (orders or ("mode" in events and self.repeating)):
            return "events"
        if self.profile.limited.intersection(self.features):
            return "diagnostics"
        numbered = all(re.fullmatch(r"z\d+", plain(header)) for header in self.features)
        return "diagnostics" if self.features and (numbered or "cohort" in found["diagnostics"]) else None

    def _as_meters(self) -> str:
        """A garage's orders carry the odometer too."""
        profile = self.profile
        for header in filter(profile.is_category, profile.spare(self.found["meters"], "text")):
            if profile.values(header).map(says_failure).sum() > 0.2 * len(profile.sample):
                raise self._ask(f'has meter readings, but "{header}" speaks of failures.', "events", "meters")
        return "meters"

    def _as_life_table(self) -> str | None:
        lives, events = self.lives, self.events
        if "time" not in lives and {"cost", "id", "text", "action"} & set(events) and self.repeating:
            return "events"
        if "time" in lives and not {"status", "count", "entry", "time_lower"} & set(lives):
            return None
        if "status" in lives and "time" in lives and "date" in events and self.repeating:
            return "events"
        if not self.repeating:
            return "lives"
        codes = self.profile.values(events["action"]).map(plain) if "action" in events else []
        actions = {CODES["action"].get(code) for code in codes if code != "censored"}
        if actions & {"end", "preventive"} or "cost" in events:
            return "events"
        raise self._ask("looks like a life table, but a unit stands in several rows.", "lives", "events")

    def _by_values(self) -> str | None:
        profile, known = self.profile, self.found["diagnostics"]
        if self.join and self.join.register and (kind := self._beside_another_table()):
            return kind
        units = [known["unit"]] if "unit" in known else by_values.units(profile, known, repeating=True)
        unit = next((header for header in units if profile.repeats(header)), None)
        dates = [known["date"]] if "date" in known else by_values.event_dates(profile, known)
        ended = "status" in self.lives and profile.is_flag(self.lives["status"])
        spanned = ended and by_values.period(profile, {})
        if dates and not unit and (spanned or profile.hinting(dates, "in_service")):
            return self._from_dates()
        measured = by_values.readings(profile, self.features, unit)
        measured = [header for header in measured if header not in units]
        if dates and (units or "date" in known):
            return self._log_or_readings(unit, dates[0], measured)
        if unit and "age" not in known and (ages := by_values.ages(profile, known)):
            return self._log_or_readings(unit, None, [h for h in measured if h != ages[0]])
        if self.features and self.repeating:
            return self._log_or_readings(unit, None, measured)
        return self._from_dates() if dates else self._from_numbers(measured)

    def _beside_another_table(self) -> str | None:
        """A table with one row for each unit of another, unless it says how their lives ended."""
        profile = self.profile
        spare = profile.spare(self.found["assets"], "text", "number")
        ended = any(profile.is_flag(h) and hints(h) & {"failure", "status"} for h in spare)
        lasted = "time" in self.lives and profile.names[self.lives["time"]] in LIFE_HEADERS
        measured = profile.hinting(self.features, "measured") and "date" in self.events
        failed = profile.hinting(profile.spare({}, "date"), "failure")
        return None if ended or lasted or measured or failed else "assets"

    def _log_or_readings(self, unit: str | None, date: str | None, measured: list[str]) -> str:
        profile, known = self.profile, self.found["diagnostics"]
        if unit and date and len(measured) == 1 and by_values.counts_usage(profile, measured[0], unit, date):
            return "meters"
        varying = [
            header
            for header in profile.spare(known, "text")
            if profile.is_category(header) and header != unit and not hints(header) & {"person", "calendar"}
            if unit is None or profile.varies_within(header, [unit]) > 0
        ]
        signs = [
            *by_values.failure_counts(profile, known),
            *profile.hinting(profile.spare(known, "number"), "duration", "cost"),
            *profile.hinting([*varying, date or ""], "failure", "cause", "action"),
            *filter(profile.sorts_failures, varying),
            *(by_values.ending(profile, {"date": date}) if date else []),
        ]
        plainly = profile.hinting(measured, "measured")
        spelt = "date" in known or self.repeating
        # Two columns of fractions are seldom the numbers of a log.
        fine = spelt and sum(profile.whole_numbers(header) is None for header in measured) > 1
        few = not plainly and not fine and len(measured) < 3
        if not measured or len(signs) > max(len(plainly), 1) or (signs and few):
            return "events"
        many = len(measured) > 2 or (fine and not profile.hinting(varying, "type", "mode"))
        if len(plainly) > len(signs) or (
            not signs and (len(measured) >= _MANY_FEATURES or (spelt and (many or not varying)))
        ):
            return "diagnostics"
        kinds = ("events", "diagnostics") if signs or varying else ("diagnostics", "events")
        raise self._ask(f"its columns ({profile.shown}) may be a log, or measurements.", *kinds)

    def _from_dates(self) -> str | None:
        """One row for each unit, with dates."""
        profile = self.profile
        dates, others = profile.spare({}, "date"), profile.spare({}, "text", "number")
        ended = [h for h in others if profile.coded("status", h) > 0.8 or "failure" in hints(h)]
        if len(dates) > 1 and (ended or profile.hinting(dates, "failure")):
            return "lives"
        if profile.hinting(dates, "in_service"):
            return "assets"
        if "unit" in self.events or by_values.units(profile, {}, repeating=False):
            kinds = ("lives", "assets", "events") if len(dates) > 1 else ("events", "assets")
            raise self._ask(f"no unit comes twice, and its columns ({profile.shown}) do not say why.", *kinds)
        return None

    def _from_numbers(self, measured: list[str]) -> str | None:
        """Neither dates nor repeating units."""
        profile = self.profile
        spare = profile.spare(self.found["diagnostics"], "text", "number")
        outcomes = [h for h in spare if profile.is_flag(h) or profile.distinct(h) == 2]
        said = profile.hinting(outcomes, "failure", "status")
        if "time" not in self.lives and said and by_values.ages(profile, {}):
            return "lives"
        counted = profile.hinting(self.features, "failure", "count")
        if len(measured) >= _MANY_FEATURES or (len(measured) > 2 and not (said or counted)):
            return "diagnostics"
        plainly = len(measured) in (len(profile.hinting(measured, "measured")), len(spare))
        pair = "time" not in self.lives and len(measured) > 1 and not (outcomes or counted)
        return "diagnostics" if pair and plainly else None

    def _from_few_columns(self) -> str:
        profile, lives, events = self.profile, self.lives, self.events
        if "time" in lives:
            if self.repeating:
                raise self._ask("a unit stands in several rows, each with an age.", "events", "lives")
            if any(map(profile.sorts_failures, profile.spare(lives, "text"))):
                return "lives"
            if "unit" in events and profile.names[lives["time"]] not in LIFE_HEADERS and "mode" not in lives:
                why = f'"{lives["time"]}" may be the age now or the age at failure.'
                raise self._ask(why, "assets", "lives")
            if self.features and not any(map(profile.is_flag, self.features)):
                raise self._ask(f"{profile.shown} may be lives or measurements.", "lives", "diagnostics")
            return "lives"
        # What is left lacks a required column; naming the kind lets the error say which.
        if "status" in lives and ((flag := profile.is_flag(lives["status"])) or self._has_status_codes()):
            failures = profile.values(lives["status"]).map(plain).map(CODES["status"]).eq("failed").any()
            if failures or flag or "unit" not in events:
                return "lives"
        if "unit" in events:
            return "events" if self.repeating or "mode" in events else "assets"
        if len(self.features) > 1:
            raise self._ask(
                f"its columns ({profile.shown}) may be lives or measurements.", "lives", "diagnostics"
            )
        raise NotATable(
            f"{profile.sheet.file}: its columns ({profile.shown}) fit no kind of table. Set kind and columns "
            "for it in wearout.toml (`wearout init` proposes them), or skip = true."
        )

    def _has_status_codes(self) -> bool:
        return self.profile.coded("status", self.lives["status"]) > 0.5
