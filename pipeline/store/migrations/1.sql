-- In format 1, due_list worked out each risk from hazard_curves. Storing them keeps its rows as they were.
CREATE TEMP TABLE _risks AS
WITH part AS (
    SELECT dataset, segment, mode, unit, time AS age, life, NULL::BIGINT AS unlogged_row
    FROM lives WHERE in_service
    UNION ALL
    SELECT dataset, segment, mode, unit, age, NULL, rowid FROM unlogged_parts
), placed AS (
    SELECT p.*, r.model_segment,
        p.age + t.horizon * coalesce(u.usage_factor, r.usage_factor, 1) AS later_age,
        least(floor(128 * sqrt(p.age / r.curve_end)), 127)::BIGINT AS piece,
        least(floor(128 * sqrt(later_age / r.curve_end)), 127)::BIGINT AS later_piece
    FROM part p
    JOIN plan_terms t USING (dataset)
    LEFT JOIN part_resources r USING (dataset, segment, mode)
    LEFT JOIN unit_usage u USING (dataset, unit)
)
SELECT p.dataset, p.life, p.unlogged_row, p.age,
    CASE WHEN a.piece IS NOT NULL THEN 1 - exp(-greatest(
        b.cumulative_hazard + b.hazard * (p.later_age - b.age)
        - a.cumulative_hazard - a.hazard * (p.age - a.age), 0)) END AS failure_probability
FROM placed p
LEFT JOIN hazard_curves a
    ON a.dataset = p.dataset AND a.segment = p.model_segment AND a.mode = p.mode AND a.piece = p.piece
LEFT JOIN hazard_curves b
    ON b.dataset = p.dataset AND b.segment = p.model_segment AND b.mode = p.mode AND b.piece = p.later_piece;

INSERT INTO life_risks BY NAME
SELECT dataset, life, age, failure_probability FROM _risks WHERE life IS NOT NULL ORDER BY dataset, life;

UPDATE unlogged_parts SET failure_probability = r.failure_probability
FROM _risks r WHERE r.unlogged_row = unlogged_parts.rowid;

DROP TABLE _risks;
