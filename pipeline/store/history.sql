-- Runs after the new results are in. It needs the tables _fresh (dataset, run_id, replay) and _due.

INSERT INTO history BY NAME
SELECT h.*, f.run_id, f.replay, d.as_of
FROM (
    SELECT dataset, segment, mode, 'onset' AS measure, onset AS value, lower, upper
    FROM onset JOIN datasets USING (dataset) WHERE method = 'likelihood' AND detected AND q_value <= alpha
    UNION ALL
    SELECT dataset, segment, mode, 'b10', b10, b10_lower, b10_upper FROM fits WHERE rank = 1
    UNION ALL
    SELECT dataset, segment, mode, 'forecast', cumulative_expected, cumulative_lower, cumulative_upper
    FROM forecast QUALIFY period = max(period) OVER (PARTITION BY dataset)
    UNION ALL
    SELECT dataset, segment, mode, 'optimal_age', optimal_age, optimal_age_lower, optimal_age_upper
    FROM replacement_policy WHERE optimal_age IS NOT NULL
    UNION ALL
    SELECT dataset, segment, feature, 'wear_resource', resource, resource_lower, resource_upper
    FROM wear_fits WHERE rank = 1
    UNION ALL
    SELECT dataset, 'all', system, 'system_mttf', mttf, NULL, NULL FROM system_summary
    UNION ALL
    SELECT dataset, 'all', 'all', 'units_due',
        count(DISTINCT unit) + coalesce(sum(count) FILTER (unit IS NULL), 0), NULL, NULL
    FROM plan_terms LEFT JOIN _due USING (dataset) GROUP BY dataset
    UNION ALL
    SELECT dataset, 'all', 'all', 'rows_read', sum(rows_read), NULL, NULL FROM sources GROUP BY dataset
    UNION ALL
    SELECT dataset, 'all', 'all', 'rows_rejected', sum(rows_rejected), NULL, NULL FROM sources GROUP BY dataset
) h JOIN _fresh f USING (dataset) JOIN datasets d USING (dataset)
ORDER BY dataset, measure, segment, mode;

-- A look at the past raises no alert, and is not what the next run is compared with.
DELETE FROM _fresh WHERE replay;

INSERT INTO alert_history BY NAME
WITH own AS (
    SELECT h.*, h.run_id = f.run_id AS now
    FROM history h JOIN _fresh f USING (dataset) WHERE NOT h.replay
), before AS (
    SELECT * FROM own WHERE NOT now QUALIFY run_id = max(run_id) OVER (PARTITION BY dataset)
), rows AS (
    SELECT dataset, run_id, now,
        max(value) FILTER (measure = 'rows_read') AS read, max(value) FILTER (measure = 'rows_rejected') AS rejected
    FROM (FROM own WHERE now UNION ALL FROM before) GROUP BY ALL
)
SELECT dataset, segment, mode, run_id, NULL AS unit, 'wear_out' AS kind, concat(
    'Wear-out is newly detected',
    CASE
        WHEN value = 0 THEN ': the failure rate rises from new'
        WHEN value >= 100 THEN format(', from an age near {:,}', round(value, 1 - floor(log10(value))::INT)::HUGEINT) || coalesce(' ' || time_unit, '')
        ELSE printf(', from an age near %g', printf('%.2g', value)::DOUBLE) || coalesce(' ' || time_unit, '')
    END, '.') AS message
FROM own JOIN (SELECT dataset, time_unit FROM datasets) USING (dataset)
ANTI JOIN before USING (dataset, segment, mode, measure)
WHERE now AND measure = 'onset'
UNION ALL
-- More rejections than the new rows would bring at the old rate, by three standard deviations, and at least 3.
SELECT dataset, 'all', 'all', n.run_id, NULL, 'rejected_rows',
    format('Rejected rows rose from {:,} of {:,} to {:,} of {:,}; see rejected_rows.',
        b.rejected::BIGINT, b.read::BIGINT, n.rejected::BIGINT, n.read::BIGINT)
FROM rows n JOIN rows b USING (dataset),
    LATERAL (SELECT greatest(n.read - b.read, 0) * b.rejected / greatest(b.read, 1) AS usual)
WHERE n.now AND NOT b.now AND n.rejected - b.rejected >= usual + greatest(3 * sqrt(usual), 3)
UNION ALL
SELECT d.dataset, d.segment, d.mode, f.run_id, d.unit, 'due', CASE
    WHEN d.unit IS NULL THEN format('Newly due: {:,} without a unit name; see due_list.', d.count - coalesce(s.count, 0))
    ELSE 'Newly due. ' || d.reason END
FROM _due d JOIN _fresh f USING (dataset)
LEFT JOIN due_since s ON s.dataset = d.dataset AND s.mode = d.mode AND s.unit IS NOT DISTINCT FROM d.unit
    -- A unit that moves to another group is not newly due.
    AND CASE WHEN s.unit IS NULL THEN s.segment ELSE '' END = CASE WHEN d.unit IS NULL THEN d.segment ELSE '' END
WHERE s.run_id IS NULL OR (d.unit IS NULL AND d.count > s.count);

CREATE TEMP TABLE _since AS
SELECT d.dataset, d.segment, d.mode, d.unit, d.count, coalesce(min(s.run_id), any_value(f.run_id)) AS run_id
FROM _due d JOIN _fresh f USING (dataset)
LEFT JOIN due_since s ON s.dataset = d.dataset AND s.mode = d.mode AND s.unit IS NOT DISTINCT FROM d.unit
GROUP BY d.dataset, d.segment, d.mode, d.unit, d.count;

DELETE FROM due_since WHERE dataset IN (SELECT dataset FROM _fresh);
INSERT INTO due_since BY NAME FROM _since ORDER BY ALL;
DROP TABLE _since;
DROP TABLE _due;
