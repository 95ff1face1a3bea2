"""A spare column that could change the answer is used, or asked about.

A question is raised where the likelier reading is not the one that the run would take. Otherwise it is
returned, and becomes a warning.
"""

from collections.abc import Iterator

import pandas as pd

from ...core.database import identifier, literal
from ...core.phrases import listed
from ..questions import Answer, Question, WhichCodes
from . import by_values
from .cancellations import cancelling_values
from .profile import Profile
from .vocabulary import FLAGS, hours_in, plain
from .words import hints, says_failure, says_other_work, words_of

_ASKS = {
    "action": "Does it tell failures from other work?",
    "mode": "Does it name the part that failed?",
    "in_service": "Does it say when each unit entered service?",
    "retired": "Does it say when a unit left service?",
    "cover_end": "Does it say when failures stop being reported?",
    "size": "Is it the size that failure rates go by?",
    "cost": "Is it the order's cost?",
    "id": "Does it identify the order?",
    "text": "Does it describe the order?",
}
_DESCRIPTIVE = {"cost", "id", "text", "mode", "size"}


def weigh_spare_columns(
    profile: Profile, kind: str, columns: dict[str, str], hinted: dict[str, str], *, guessed: bool
) -> list[Question]:
    """Adds to `columns` what is plain, and returns what stays open. `hinted`: see `by_values.optional`."""
    found = [
        Question(
            profile.sheet.file,
            f'"{header}" was not used. {_ASKS[name]}',
            [Answer("Yes", {"columns": {name: header}}), _ignore("No", header)],
            proposed=True,
            warns=name not in _DESCRIPTIVE,
        )
        for name, header in hinted.items()
        if name not in columns
    ]
    taken = columns | {f"hinted {name}": header for name, header in hinted.items()}
    if kind == "lives":
        _find_status(profile, columns)
        found += _count_of_lives(profile, columns)
    if kind == "events":
        found += _count_of_events(profile, columns)
        _check_downtime(profile, columns)
        if "action" not in columns | hinted:
            found += _kinds_of_event(profile, taken | columns, guessed=guessed)
        if "mode" not in columns | hinted:
            found += _mode_in_several_columns(profile, taken)
        found += [*_end_of_event(profile, columns), *_statuses(profile, taken, "done", "really happened")]
    if kind == "assets" and "retired" not in columns | hinted:
        found += [*_statuses(profile, taken, "active", "is in service"), *_end_of_service(profile, taken)]
    if kind == "assets" and not {"in_service", "age"} & set(columns | hinted):
        found += _start_of_service(profile, taken)
    return [*profile.open_points, *found]


def _ignore(words: str, *headers: str) -> Answer:
    return Answer(words, {"ignore": list(headers)})


def _quoted(values: list[str]) -> str:
    return listed([f'"{value[:40]}"' for value in values], 6)


def settle_key(profile: Profile, columns: dict[str, str], *, guessed: bool) -> None:
    """Where the numbering of units begins again in each site or system, a number alone is no unit."""
    unit = columns["unit"]
    numbers = pd.to_numeric(profile.cells(unit).str.extract(r"^\D{0,8}(\d{1,6})$")[0])
    if "unit" in profile.stated or numbers.notna().mean() < 0.8:
        return
    others = [h for h in profile.headers if h != unit] if guessed else profile.spare(columns)
    for header in (h for h in profile.hinting(others, "group") if h not in profile.stated.values()):
        first = numbers.groupby(profile.cells(header)).min()
        if (first <= 1).sum() >= max(2, len(first) / 3) and profile.varies_within(header, [unit]) > 0.2:
            question = Question(
                profile.sheet.file,
                f'the same "{unit}" comes with several values of "{header}". Is it one unit in all of them?',
                [
                    Answer("No, the two together name a unit", {"columns": {"unit": [header, unit]}}),
                    Answer("Yes", {"columns": {"unit": unit}}),
                ],
            )
            if guessed:
                raise question
            profile.open_points.append(question)
            return


def settle_register_key(profile: Profile, columns: dict[str, str]) -> None:
    """A register whose numbers come again in each site has a key of two columns."""
    unit = columns["unit"]
    if "unit" in profile.stated or profile.cells(unit).dropna().duplicated().mean() <= 0.2:
        return
    for header in profile.hinting((h for h in profile.headers if h != unit), "group", "place"):
        if not profile.rows.duplicated([header, unit]).any():
            answers = [
                Answer("Yes", {"columns": {"unit": [header, unit]}}),
                Answer("No", {"columns": {"unit": unit}}),
            ]
            question = f'the same "{unit}" stands once for each "{header}". Do the two together name a unit?'
            raise Question(profile.sheet.file, question, answers)


def _find_status(profile: Profile, columns: dict[str, str]) -> None:
    """Without a status every row is a failure, so a column that may be one cannot be ignored."""
    for header in profile.spare(columns, "text", "number") if "status" not in columns else ():
        values = profile.values(header)
        if (
            (profile.coded("status", header) > 0.8 and values.str.len().max() > 1)
            or ("status" in hints(header) and profile.is_category(header))
            or profile.sorts_failures(header)
        ):
            columns["status"] = header
            return
        pairs = [("f", "s"), ("f", "c")] if not profile.is_flag(header) else []
        if profile.is_flag(header) or set(values.map(plain)) in map(set, pairs):
            seen = sorted(set(values))
            failed = [v for v in seen if FLAGS.get(v.casefold())] if not pairs else []
            failed = failed or [v for v in seen if plain(v) == "f"] or seen[-1:]
            others = [value for value in seen if value not in failed]
            answers = [
                Answer(
                    f"Yes, and {_quoted(one) or 'no value'} means a failure",
                    {"columns": {"status": header}, "values": {"status": {"failed": one, "censored": rest}}},
                )
                for one, rest in ((failed, others), (others, failed))
            ]
            raise Question(
                profile.sheet.file,
                f'has no status column, but "{header}" may be one. Is it?',
                [*answers, _ignore("No, every row is a failure", header)],
            )


def _count_of_lives(profile: Profile, columns: dict[str, str]) -> Iterator[Question]:
    if "count" in columns or ("unit" in columns and not profile.repeats(columns["unit"])):
        return
    for header in profile.spare(columns, "number"):
        counts, roles = profile.whole_numbers(header), hints(header)
        if counts is None or counts.max() < 2 or profile.numbers_the_rows(header):
            continue
        answers = [Answer("Yes", {"columns": {"count": header}}), _ignore("No, each row is one life", header)]
        question = Question(profile.sheet.file, f'is "{header}" the number of lives in each row?', answers)
        named = "count" in roles and not roles & {"order", "mode", "place", "age", "type", "calendar"}
        other_words = [w for w in words_of(header) if not hints(w) & {"count", "unit"} and len(w) > 2]
        # Failures come singly and survivors in groups; codes run from 1 to their number.
        grouped = (counts == 1).mean() >= 0.3 and counts.max() > 3 * counts.nunique()
        if named and not other_words and counts.min() <= 1 and "weight" not in plain(header):
            columns["count"] = header
            return
        if (named and counts.min() <= 1) or (grouped and not roles):
            raise question
        if named:
            yield question


def _count_of_events(profile: Profile, columns: dict[str, str]) -> Iterator[Question]:
    if "count" in columns:
        return
    counts = by_values.failure_counts(profile, columns)
    plain_counts = [header for header in counts if "planned" not in hints(header)]
    if len(counts) > 1:
        answers = [Answer(f'"{header}"', {"columns": {"count": header}}) for header in counts[:4]]
        answers.append(_ignore("None: each row is one event", *counts))
        raise Question(profile.sheet.file, "which column counts the failures?", answers)
    if plain_counts and hints(plain_counts[0]) >= {"failure"} and _is_total(profile, plain_counts[0]):
        columns["count"] = plain_counts[0]
        return
    for header in dict.fromkeys([*counts, *profile.hinting(profile.spare(columns, "number"), "quantity")]):
        numbers = profile.whole_numbers(header)
        names = hints(header) & {"order", "unit", "place"}
        if numbers is not None and not names and numbers.min() <= 1 < numbers.max() and not numbers.is_unique:
            yield Question(
                profile.sheet.file,
                f'"{header}" was not used, so each row is one event. Does it count failures?',
                [
                    _ignore("No, it counts something else", header),
                    Answer("Yes", {"columns": {"count": header}}),
                ],
            )


def _is_total(profile: Profile, header: str) -> bool:
    """A header such as "breakdowns" or "Anzahl Störungen", and not one such as "previous repairs"."""
    words = [word for word in words_of(header) if len(word) > 2 and word != "total"]
    numbers = profile.whole_numbers(header)
    with_zeros = numbers is not None and numbers.min() == 0
    says_so = "count" in hints(header) or with_zeros or plain(header).endswith("s")
    return says_so and all(hints(word) & {"failure", "count"} for word in words)


def _check_downtime(profile: Profile, columns: dict[str, str]) -> None:
    """A downtime in other units than its header says is left to the two dates."""
    if not {"date", "restored", "downtime"} <= set(columns) or "downtime" in profile.stated:
        return
    hours = (profile.dates(columns["restored"]) - profile.dates(columns["date"])) / pd.Timedelta(hours=1)
    ratio = (profile.numbers(columns["downtime"]) * hours_in(columns["downtime"]) / hours[hours > 0]).median()
    if any(abs(ratio / scale - 1) < 0.05 for scale in (60, 3600, 1 / 24)):
        profile.sheet.notes.append(
            f'"{columns.pop("downtime")}" is not in hours, so outages are timed from their dates.'
        )


def _kinds_of_event(profile: Profile, columns: dict[str, str], *, guessed: bool) -> Iterator[Question]:
    """Without an action column every row is a failure, which a column of types may belie."""
    file, unit = profile.sheet.file, columns["unit"]
    for header in profile.hinting(profile.spare(columns, "text", "number"), "planned", "unplanned"):
        if profile.is_flag(header) and profile.distinct(header) > 1:
            unplanned = "unplanned" in hints(header)
            seen = sorted(set(profile.values(header)))
            failures = [value for value in seen if FLAGS.get(value.casefold()) == unplanned]
            raise WhichCodes(file, header, seen, failures)
    for header in profile.hinting(profile.spare(columns, "text", "number"), "failure"):
        seen = sorted(set(profile.cells(header).fillna("")))
        marks = [value for value in seen if FLAGS.get(value.casefold(), value.casefold() == "x")]
        if len(seen) == 2 and len(marks) == 1 and all(hints(w) & {"failure"} for w in words_of(header)[:1]):
            if guessed:
                raise WhichCodes(file, header, seen, marks)
            yield WhichCodes(file, header, seen, marks)
            return
    scores = {}
    for header in filter(profile.is_category, profile.spare(columns, "text")):
        roles, values = hints(header), profile.cells(header).dropna().unique()
        if roles & {"place", "person", "calendar", "cause", "status", "unit"} or profile.filled(header) < 0.7:
            continue
        belied = any(map(says_other_work, values))
        partly = "mode" not in columns and 0 < sum(map(says_failure, values)) < len(values)
        if "failure" in roles or profile.varies_within(header, [unit]) > 0:
            scores[header] = (belied and "type" in roles, belied, partly or "type" in roles, -len(values))
    if not scores:
        return
    header = max(scores, key=lambda h: scores[h])
    if not (any(scores[header][:3]) or (guessed and "mode" not in columns)):
        return
    seen = [str(value) for value in profile.cells(header).value_counts().index]
    belied = scores[header][1]
    others = [value for value in seen if belied and not says_other_work(value)]
    failures = list(filter(says_failure, seen)) or others or seen[:1]
    question = WhichCodes(file, header, seen, failures, "mode" not in columns)
    if belied and guessed:
        raise question
    yield question


def _mode_in_several_columns(profile: Profile, columns: dict[str, str]) -> Iterator[Question]:
    """Columns of which each row fills one."""
    sparse = [h for h in profile.spare(columns, "text") if profile.filled(h) < 0.9]
    filled = pd.DataFrame({header: profile.cells(header).notna() for header in sparse})
    if len(sparse) < 2 or (filled.sum(axis=1) == 1).mean() < 0.9:
        return
    cases = " ".join(f"WHEN {identifier(h)} IS NOT NULL THEN {literal(h)}" for h in sparse)
    first = f"coalesce({', '.join(map(identifier, sparse))})"
    yield Question(
        profile.sheet.file,
        f"each row fills one of {_quoted(sparse)}. Does that say what failed?",
        [
            Answer("Yes, by the column's name", {"columns": {"mode": {"sql": f"CASE {cases} END"}}}),
            Answer("Yes, by what the cell says", {"columns": {"mode": {"sql": first}}}),
            _ignore("No", *sparse),
        ],
        proposed=True,
    )


def _end_of_event(profile: Profile, columns: dict[str, str]) -> Iterator[Question]:
    for header in by_values.ending(profile, columns)[:1] if "restored" not in columns else ():
        yield Question(
            profile.sheet.file,
            f'"{header}" was not used. Does it say when the unit was back in service?',
            [Answer("Yes", {"columns": {"restored": header}}), _ignore("No", header)],
        )


def _start_of_service(profile: Profile, columns: dict[str, str]) -> Iterator[Question]:
    years = profile.hinting(profile.spare(columns, "number"), "calendar")
    dated = profile.spare(columns, "date") + [h for h in years if by_values.are_years(profile, h)]
    for header in [h for h in dated if profile.filled(h) > 0.5 and "bookkeeping" not in hints(h)][:1]:
        answers = [Answer("Yes", {"columns": {"in_service": header}}), _ignore("No", header)]
        yield Question(profile.sheet.file, f'"{header}" was not used. {_ASKS["in_service"]}', answers)


def _end_of_service(profile: Profile, columns: dict[str, str]) -> Iterator[Question]:
    for header in profile.spare(columns, "date") if "in_service" in columns else ():
        later = by_values.follows(profile, header, columns["in_service"])
        if later and profile.filled(header) < 0.9 and "bookkeeping" not in hints(header):
            yield Question(
                profile.sheet.file,
                (
                    f'"{header}" was not used, so every unit is in service. Does it say when a unit left '
                    "service?"
                ),
                [Answer("Yes", {"columns": {"retired": header}}), _ignore("No", header)],
            )


def _statuses(profile: Profile, columns: dict[str, str], usual: str, claim: str) -> Iterator[Question]:
    """A status whose values do not all hint at the `usual` role."""
    spoken_for = plain(f"{profile.sheet.source.where or ''} {profile.sheet.source.sql or ''} .")
    for header in profile.hinting(profile.spare(columns, "text"), "status"):
        if plain(header) in spoken_for or not profile.is_category(header):
            continue
        called_off = cancelling_values(profile, header) if usual == "done" else []
        values = [v for v in profile.cells(header).value_counts().index if v not in called_off]
        odd = [
            v for v in values if usual not in hints(v) or plain(v).startswith(("inact", "inakt", "incomp"))
        ]
        odd = odd if len(odd) < len(values) else odd[1:]
        if odd:
            where = f"{identifier(header)} NOT IN ({', '.join(map(literal, [*odd, *called_off]))})"
            all_count = f"{identifier(header)} NOT IN ({', '.join(map(literal, called_off))})"
            yield Question(
                profile.sheet.file,
                f'"{header}" was not used, so every row is taken as one that {claim}. Do those with '
                f"{_quoted(odd)} count?",
                [
                    Answer("No, leave them out", {"where": where}),
                    Answer("Yes", {"where": all_count}) if called_off else _ignore("Yes", header),
                ],
            )
