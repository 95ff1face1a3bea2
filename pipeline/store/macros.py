"""The SQL functions that are stored in the database."""


def _cumulative_hazard(age: str) -> str:
    x = f"(ln(greatest({age}, 1e-300)) - ln(greatest(_start, 1e-300)))"
    return (
        f"max(CASE WHEN {age} >= _start AND (_end IS NULL OR {age} < _end) "
        f"THEN exp(least(_level + {x} * (_slope + {x} * _bend), 700)) END)"
    )


# DuckDB pastes a macro's arguments into its body, where a caller's `mode` would name our own column.
# Hence the underscores. A user's macro of the same name is left as it is.
MACROS = f"""
CREATE MACRO IF NOT EXISTS chance_of_lasting(in_dataset, in_segment, in_mode, at_age, further) AS (
    SELECT CASE WHEN _spent < 1e15 AND _then IS NOT NULL THEN exp(least(_spent - _then, 0)) END
    FROM (
        SELECT {_cumulative_hazard("_from")} AS _spent, {_cumulative_hazard("_to")} AS _then
        FROM (
            SELECT dataset AS _dataset, segment AS _segment, "mode" AS _mode, t_start AS _start,
                t_end AS _end, "level" AS _level, slope AS _slope, bend AS _bend
            FROM fitted_hazard
        ) AS _pieces, (
            SELECT CAST(at_age AS DOUBLE) AS _from, CAST(at_age AS DOUBLE) + further AS _to
        ) AS _asked
        WHERE _dataset = in_dataset AND _segment = in_segment AND _mode = in_mode AND _to >= _from
    ) AS _hazards
)
"""
