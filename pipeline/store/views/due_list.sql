-- Reasons are worded here, so that a million parts add no text to the database.
CREATE OR REPLACE VIEW due_list AS
WITH part AS (
    SELECT dataset, segment, mode, unit, coalesce(k.age, l.time + coalesce(l.unwatched, 0)) AS age,
        k.failure_probability, count, age_known, true AS logged,
        o.life IS NOT NULL AS by_itself, o.resource AS own_resource
    FROM lives l LEFT JOIN life_risks k USING (dataset, life) LEFT JOIN life_resources o USING (dataset, life)
    WHERE in_service
    UNION ALL
    SELECT dataset, segment, mode, unit, age, failure_probability, count, true, false, false, NULL
    FROM unlogged_parts
), placed AS (
    SELECT p.*, CASE WHEN p.by_itself THEN p.own_resource ELSE r.resource END AS resource,
        CASE WHEN NOT p.by_itself THEN r.source WHEN p.own_resource IS NOT NULL THEN 'optimal age' END AS source,
        r.wears, r.failures, r.model_segment,
        coalesce(u.usage_factor, r.usage_factor, 1) AS factor,
        coalesce(u.relative_usage, 1) AS relative_usage
    FROM part p
    LEFT JOIN part_resources r USING (dataset, segment, mode)
    LEFT JOIN unit_usage u USING (dataset, unit)
), entry AS (
    SELECT p.dataset, p.segment, p.mode, p.unit, p.count, p.age, p.factor, p.relative_usage, p.source,
        p.failure_probability,
        p.resource - p.age AS unused,
        -- An estimate is shown to three digits, and the maker's figure as it was given.
        CASE WHEN p.source = 'maker' THEN p.resource
            ELSE round(p.resource, 2 - floor(log10(p.resource))::INTEGER) END AS figure,
        CASE p.source
            WHEN 'optimal age' THEN 'the cost-optimal replacement age'
            WHEN 'maker' THEN 'the maker''s resource'
            ELSE 'the ' || p.source
        END AS subject,
        CASE
            WHEN p.model_segment IS NULL THEN 'Too few failures to estimate its risk'
            WHEN p.by_itself THEN 'It wears out, but at this unit''s risk it would not pay to replace it early'
            WHEN p.wears THEN 'It wears out, but the data supports no age at which to replace it'
            ELSE 'No sign of wear-out, so its age is no reason to replace it'
        END AS otherwise,
        concat(
            CASE WHEN NOT p.logged THEN '; no replacement on record, so taken to be as old as its unit' END,
            CASE WHEN NOT p.age_known THEN '; fitted before the log began, so at least this old' END,
            CASE WHEN p.source = 'maker' AND p.model_segment IS NOT NULL AND NOT p.wears
                THEN '; its failures show no wear-out' END,
            CASE WHEN p.model_segment <> p.segment THEN '; judged by the whole fleet''s failures' END
        ) AS caveats
    FROM placed p
    UNION ALL
    SELECT w.dataset, w.segment, w.feature, w.unit, 1, greatest(u.age, w.age), u.usage_factor, u.relative_usage,
        'wear limit', w.failure_probability,
        least(w.service_in, w.remaining, CASE WHEN w.feature = 'health_index' THEN w.next_inspection END)
            - greatest(u.age - w.age, 0),
        CASE WHEN w.service_in IS NULL AND w.feature <> 'health_index' THEN w.limit_value END,
        CASE
            WHEN w.feature = 'health_index' THEN 'the accepted risk of failure'
            WHEN w.service_in IS NULL OR w.remaining = 0 THEN 'the limit'
            ELSE 'the allowable value'
        END,
        coalesce(upper(w.reason[1]) || rtrim(w.reason[2:], '.'), 'No trend towards the limit'),
        printf('; %s last read %.4g', w.feature, w.value)
            || CASE WHEN u.age > w.age THEN printf(' at age %.6g', w.age) ELSE '' END
    FROM remaining_life w JOIN unit_usage u USING (dataset, unit)
), timed AS (
    SELECT e.*, t.stop_interval, d.as_of,
        CASE WHEN e.unused < 0 THEN 0 ELSE e.unused / e.factor END AS due_in,
        CASE WHEN due_in = 0 THEN 0 ELSE due_in / nullif(e.relative_usage, 0) END AS plan_time,
        floor(plan_time / t.usage + 1e-6) AS days,
        coalesce(' ' || d.time_unit, '') AS time_unit
    FROM entry e JOIN plan_terms t USING (dataset) JOIN datasets d USING (dataset)
)
SELECT dataset, segment, mode, unit, count, age, failure_probability,
    coalesce(plan_time < stop_interval * (1 - 1e-9), false) AS due,
    due_in,
    CASE WHEN days < 36525 THEN as_of::DATE + days::INTEGER END AS due_date,
    source,
    CASE
        WHEN unused IS NULL THEN otherwise
        ELSE concat(
            CASE
                WHEN unused <= 0 THEN 'At or past '
                WHEN due_in BETWEEN 100 AND 1e15 THEN format('In {:,}{} it reaches ', round(due_in)::BIGINT, time_unit)
                ELSE printf('In %.3g%s it reaches ', due_in, time_unit)
            END,
            subject,
            CASE
                WHEN figure IS NULL THEN ''
                WHEN source = 'wear limit' THEN printf(' of %.6g', figure)
                WHEN figure BETWEEN 100 AND 1e15 THEN format(' of {:,}{}', round(figure)::BIGINT, time_unit)
                ELSE printf(' of %.3g%s', figure, time_unit)
            END
        )
    END || caveats || '.' AS reason
FROM timed
ORDER BY dataset, failure_probability DESC NULLS LAST, due_in NULLS LAST, segment, mode, unit, age;

COMMENT ON VIEW due_list IS 'Each part in service and each watched feature, once, under its own segment, the likeliest to fail first.';
COMMENT ON COLUMN due_list.dataset IS 'The dataset''s name.';
COMMENT ON COLUMN due_list.segment IS 'The unit''s own segment.';
COMMENT ON COLUMN due_list.mode IS 'The part, the diagnostic feature, or ''all'' for the whole unit.';
COMMENT ON COLUMN due_list.unit IS 'The unit; NULL where the data names none.';
COMMENT ON COLUMN due_list.count IS 'How many identical parts the row stands for.';
COMMENT ON COLUMN due_list.age IS 'The part''s age now; for a feature, the unit''s.';
COMMENT ON COLUMN due_list.failure_probability IS 'The chance of failing, or passing the limit, within the horizon if nothing is done.';
COMMENT ON COLUMN due_list.due IS 'True where the resource would not last until the next stop.';
COMMENT ON COLUMN due_list.due_in IS 'The use left until the resource runs out; 0 if it has. NULL for a part that is run to failure.';
COMMENT ON COLUMN due_list.due_date IS 'When that is, at the unit''s own rate of use; NULL without dates.';
COMMENT ON COLUMN due_list.source IS 'Where the resource comes from: as in part_resources, or ''wear limit''.';
COMMENT ON COLUMN due_list.reason IS 'Why it is or is not due, in a sentence.';
