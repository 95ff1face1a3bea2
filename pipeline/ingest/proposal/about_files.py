"""The points that the files raise, before any row is validated."""

from collections import Counter
from collections.abc import Iterator

from ...core.database import identifier
from ...core.time_units import standard_unit
from ...schemas.config import Config
from ...schemas.sources import MEANINGS
from ..fleet.coverage import may_be_maintenance
from ..questions import Answer, Question, WhichCodes
from ..sources.sheet import NotATable
from ..tables.codes import meanings
from ..tables.profile import Profile
from ..tables.reading import Input
from ..tables.vocabulary import FLAGS, plain, split_header
from ..tables.words import hints, says_other_work
from .drafts import Draft
from .points import Point, about_codes

Points = Iterator[tuple[Draft | None, Point]]


def stopping(drafts: list[Draft]) -> Points:
    """Whatever kept a sheet from being recognised."""
    for draft in drafts:
        for attempt in draft.attempts:
            fault = attempt.outcome
            if isinstance(fault, Question):
                yield draft, _point(fault, draft, stops=True)
            elif not isinstance(fault, Input) and not (isinstance(fault, NotATable) and draft.inputs):
                headers = ", ".join(f'"{h}"' for h in attempt.sheet.headers) if attempt.sheet else ""
                details = (f"Its headers: {headers}",) * bool(headers)
                yield (
                    draft,
                    Point(str(fault), (Answer("Leave it out", {"skip": True}),), True, details=details),
                )


def _point(question: Question, draft: Draft, *, stops: bool) -> Point:
    if not isinstance(question, WhichCodes):
        return Point.of(question, stops=stops)
    counts = _counts(draft, question.header)
    guess, *others = question.answers
    # Each sheet has seen only some of the codes.
    own = guess.source["values"]["action"]
    failures = _hinting(counts, "failure") or own["failure"]
    values = {"action": {"failure": failures, "preventive": [], "other": own["other"]}}
    guess = Answer("Only those listed", {**guess.source, "values": values})
    others = [Answer(answer.words.replace("Yes", "All of them"), answer.source) for answer in others]
    return about_codes("action", question.header, counts, guess, *others[: 0 if stops else None], stops=stops)


def _counts(draft: Draft, header: str) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for attempt in draft.attempts:
        sheet = attempt.outcome.sheet if isinstance(attempt.outcome, Input) else attempt.sheet
        if sheet and header in sheet.headers:
            counts.update({str(value): int(rows) for value, rows in sheet.counts(header).items()})
    return dict(counts.most_common())


def _hinting(codes: dict[str, int], role: str) -> list[str]:
    against = {"no failure", "ends"} if role == "failure" else set()
    return [code for code in codes if role in hints(code) and not hints(code) & against]


def rivals(drafts: list[Draft]) -> Points:
    """Columns for which several headers have a usual spelling."""
    for draft in drafts:
        for layout in (found.layout for found in draft.inputs[:1]):
            for name in (name for name in layout.passed_over() if name not in {"text", "id"}):
                headers = [layout.columns[name], *layout.rivals[name]]
                answers = tuple(Answer(f'"{header}"', {"columns": {name: header}}) for header in headers)
                if name != "date" or not any(map(Profile(draft.inputs[0].sheet, Config()).is_clock, headers)):
                    yield draft, Point(f"which column is the {name}?", answers, proposed=True)


def codes(drafts: list[Draft]) -> Points:
    """Values of `status` or `action` that nothing names."""
    for draft in drafts:
        for name in MEANINGS:
            having = [found for found in draft.inputs if name in found.layout.columns]
            if not having or name in draft.trial_keys().get("values", {}):
                continue
            header, unknown = having[0].layout.columns[name], set()
            for found in having:
                own = found.layout.columns[name]
                meant = meanings(name, own, found.sheet.counts(own), found.sheet)
                unknown |= {code for code, meaning in meant.items() if meaning is None}
            counts = {code: rows for code, rows in _counts(draft, header).items() if code in unknown}
            if counts:
                guess = Answer("A guess, to correct", {"values": {name: _guess(name, header, counts)}})
                yield draft, about_codes(name, header, counts, guess, stops=True)


def _guess(name: str, header: str, counts: dict[str, int]) -> dict[str, list[str]]:
    failures = _hinting(counts, "failure") or [code for code in counts if FLAGS.get(code.casefold())]
    if name == "status":
        return _guess_statuses(header, counts, failures)
    planned = [code for code in _hinting(counts, "planned") if code not in failures]
    # Codes such as PM01 and PM02 all share a prefix, which then says nothing.
    planned = [] if not failures and next(iter(counts)) in planned else planned
    failures = failures or [code for code in counts if code and code not in planned][:1]
    rest = [code for code in counts if code not in failures + planned]
    return {"failure": failures, "preventive": planned, "other": rest if len(rest) < 8 else ["*"]}


def _guess_statuses(header: str, counts: dict[str, int], failures: list[str]) -> dict[str, list[str]]:
    removed = list(filter(says_other_work, counts))
    if plain(header).startswith(("cens", "zens", "suspen")) and not _hinting(counts, "failure"):
        failures = [code for code in counts if code.casefold()[:1] in {"n", "0", "f"}]
    failures = failures or [c for c in counts if c and c not in removed and "active" not in hints(c)]
    rest = [code for code in counts if code not in failures + removed]
    return {"failed": failures, "censored": rest} | ({"removed": removed} if removed else {})


def doubts(drafts: list[Draft]) -> Points:
    """What would not stop a run, but may change its results."""
    for draft in drafts:
        for found in draft.inputs[:1]:
            yield from ((draft, _point(doubt, draft, stops=False)) for doubt in found.layout.doubts)
    logs = [draft for draft in drafts if any(found.layout.kind == "events" for found in draft.inputs)]
    yield from _planned_work(logs)
    if logs and not any("age" in found.layout.columns for log in logs for found in log.inputs):
        yield from _ages_of_a_register(drafts)


def _planned_work(logs: list[Draft]) -> Points:
    untyped = [log for log in logs if not {"action", "count"} & set(log.inputs[0].layout.columns)]
    # Alone, a file named for maintenance may well be the log of failures.
    beside_failures = any(not may_be_maintenance(log.path) for log in untyped)
    for log in untyped:
        if may_be_maintenance(log.tab or log.path):
            answers = (
                Answer("Planned replacements", {"constants": {"action": "preventive"}}),
                Answer("Failures", {"constants": {"action": "failure"}}),
            )
            question = "it has no action column, and its name suggests planned work. What are its rows?"
            yield log, Point(question, answers, proposed=beside_failures)


def _ages_of_a_register(drafts: list[Draft]) -> Points:
    if any(found.layout.kind == "meters" for draft in drafts for found in draft.inputs):
        return
    for draft in drafts:
        for found in draft.inputs[:1]:
            age = found.layout.columns.get("age") if found.layout.kind == "assets" else None
            if age and split_header(age)[1] is None and not standard_unit(age):
                in_years = {"columns": {"age": {"sql": f"{identifier(age)} * 365.25"}}}
                answers = (
                    Answer("Do not use it", {"ignore": [age]}),
                    Answer("Years, at the end of the log", in_years),
                    Answer("Days, at the end of the log", {"columns": {"age": age}}),
                )
                yield (
                    draft,
                    Point(f'the logs go by date. What is "{age}" counted in?', answers, proposed=True),
                )
