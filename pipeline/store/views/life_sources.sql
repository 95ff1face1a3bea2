CREATE OR REPLACE VIEW life_sources AS
WITH origin AS (
    SELECT dataset, life, 'row' AS role, file, line FROM lives WHERE file IS NOT NULL
    UNION ALL
    SELECT l.dataset, l.life, 'start', e.file, e.line
    FROM lives l JOIN events e ON e.dataset = l.dataset AND e.event = l.start_event
    UNION ALL
    SELECT l.dataset, l.life, 'end', e.file, e.line
    FROM lives l JOIN events e ON e.dataset = l.dataset AND e.event = l.end_event
    UNION ALL
    SELECT l.dataset, l.life, 'end', e.file, e.line
    FROM lives l JOIN events e USING (dataset, unit)
    WHERE l.file IS NULL AND l.end_event IS NULL AND e.action = 'end'
    UNION ALL
    SELECT l.dataset, l.life, 'register', a.file, a.line
    FROM lives l JOIN assets a USING (dataset, unit) WHERE l.file IS NULL
    UNION ALL
    SELECT l.dataset, l.life, 'meter', m.file, m.line
    FROM lives l JOIN meters m USING (dataset, unit) WHERE l.file IS NULL
    UNION ALL
    -- With no register, a unit is known from its first row in the log.
    SELECT l.dataset, l.life, 'log', e.file, e.line
    FROM lives l
    JOIN (
        SELECT dataset, unit, arg_min(file, (event, file, line)) AS file, arg_min(line, (event, file, line)) AS line
        FROM events ANTI JOIN assets USING (dataset, unit) GROUP BY ALL
    ) e USING (dataset, unit)
    WHERE l.file IS NULL
)
SELECT dataset, l.segment, l.mode, l.unit, life, o.role, o.file, o.line
FROM lives l JOIN origin o USING (dataset, life);

COMMENT ON VIEW life_sources IS 'The input rows behind each life.';
COMMENT ON COLUMN life_sources.dataset IS 'The dataset''s name.';
COMMENT ON COLUMN life_sources.segment IS 'The life''s segment.';
COMMENT ON COLUMN life_sources.mode IS 'The life''s mode.';
COMMENT ON COLUMN life_sources.unit IS 'The life''s unit.';
COMMENT ON COLUMN life_sources.life IS 'The life''s number in lives.';
COMMENT ON COLUMN life_sources.role IS 'row: the life itself. start, end: the orders that began and ended it. register, meter, log: the rows that give its unit and ages.';
COMMENT ON COLUMN life_sources.file IS 'The input file.';
COMMENT ON COLUMN life_sources.line IS 'The line of that file.';
