-- One row for each part of the dataset $name, and for its whole unit. Those with work come first.
WITH model AS (
    SELECT mode, any_value(wears) FILTER (segment = 'all') AS wears,
        any_value(failures) FILTER (segment = 'all') AS failures,
        coalesce(list(segment ORDER BY segment) FILTER (segment <> 'all' AND wears), []) AS wears_in
    FROM risk_models WHERE dataset = $name GROUP BY mode
), watched AS (
    SELECT mode, min(entry) AS youngest FROM lives WHERE dataset = $name AND age_known GROUP BY mode
), placed AS (
    -- An onset is given without its interval only where that is narrow, and clear of the youngest age.
    SELECT mode, onset FROM onset LEFT JOIN watched USING (mode)
    WHERE dataset = $name AND segment = 'all' AND method = 'likelihood'
        AND upper - lower < lower - coalesce(youngest, (SELECT min(youngest) FROM watched), 0)
), ahead AS (
    SELECT mode, [cumulative_expected, cumulative_lower, cumulative_upper] AS ahead
    FROM forecast WHERE dataset = $name AND segment = 'all' QUALIFY period = max(period) OVER ()
), life AS (
    SELECT mode, [b10, coalesce(b10_lower, 'nan'), coalesce(b10_upper, 'nan')] AS b10
    FROM fits WHERE dataset = $name AND segment = 'all' AND rank = 1 AND b10 IS NOT NULL
), readings AS (
    SELECT feature AS mode, count(*) AS units_read, count(*) FILTER (remaining = 0) AS past_limit,
        count(*) FILTER (remaining > 0) AS nearing_limit
    FROM remaining_life WHERE dataset = $name GROUP BY feature
), jobs AS (
    SELECT mode, CASE WHEN min(work) = max(work) THEN min(work) END AS work,
        sum(count) FILTER (period = 1) AS jobs_now, sum(count) FILTER (period > 1) AS jobs_later
    FROM (
        SELECT * REPLACE (CASE WHEN work IN ('replace', 'overhaul', 'service') THEN work ELSE 'repair' END AS work)
        FROM service_plan WHERE dataset = $name
    ) GROUP BY mode
), deferred AS (
    SELECT mode, sum(count) AS left_out FROM deferred_jobs WHERE dataset = $name GROUP BY mode
), policy AS (
    SELECT mode, decision, reason FROM replacement_policy WHERE dataset = $name AND segment = 'all'
), resources AS (
    SELECT mode, bool_and(source = 'maker') AS by_maker
    FROM part_resources WHERE dataset = $name AND resource IS NOT NULL GROUP BY mode
), orders AS (
    SELECT mode, sum(quantity) AS order_quantity, min(period) AS order_period, min(order_in) AS order_in,
        min(order_date)::DATE AS order_date
    FROM (
        FROM purchases WHERE dataset = $name
        QUALIFY rank() OVER (PARTITION BY mode ORDER BY coalesce(order_in, period)) = 1
    ) GROUP BY mode
)
SELECT mode, wears, failures, coalesce(wears_in, []) AS wears_in, onset, ahead, b10,
    coalesce(units_read, 0) AS units_read, coalesce(past_limit, 0) AS past_limit,
    coalesce(nearing_limit, 0) AS nearing_limit,
    work, coalesce(jobs_now, 0) AS jobs_now, coalesce(jobs_later, 0) AS jobs_later,
    coalesce(left_out, 0) AS left_out, decision, reason, by_maker,
    coalesce(order_quantity, 0) AS order_quantity, order_period, order_in, order_date
FROM model
FULL JOIN ahead USING (mode) FULL JOIN readings USING (mode) FULL JOIN jobs USING (mode)
FULL JOIN deferred USING (mode) FULL JOIN orders USING (mode) FULL JOIN life USING (mode)
LEFT JOIN placed USING (mode) LEFT JOIN policy USING (mode) LEFT JOIN resources USING (mode)
ORDER BY mode = 'all', coalesce(jobs_now, 0) DESC, coalesce(jobs_later, 0) + coalesce(left_out, 0) DESC,
    wears IS TRUE DESC, ahead[1] DESC NULLS LAST, failures DESC NULLS LAST, coalesce(past_limit, 0) DESC, mode
