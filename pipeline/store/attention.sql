-- The first $most findings and warnings of the dataset $name, whether each is worth a planner's time, and
-- how many there are in all. $tabled: it has parts or systems to show. $forecast: it has a forecast.
WITH said AS (
    SELECT segment, mode, message, analysis, rowid AS place, false AS warning,
        CASE WHEN urgency = 3 THEN 1 WHEN analysis = 'backtest' THEN 3 ELSE 6 - urgency END AS rank
    FROM findings
    -- With nothing else to show, what is merely worth knowing is the result.
    WHERE dataset = $name AND (
        NOT $tabled
        OR urgency = 3 AND analysis = 'purchases'
        -- What these find is in the row of each part.
        OR urgency >= 2 AND analysis NOT IN ('onset', 'forecast', 'policy', 'service', 'purchases')
    )
    UNION ALL
    SELECT segment, mode, message, analysis, rowid, true, CASE
        WHEN analysis = 'ingest' THEN 2
        WHEN segment <> 'all' THEN 7
        WHEN analysis IN ('forecast', 'policy', 'plan', 'purchases', 'service', 'systems') THEN 3
        -- No figure in the table comes from these.
        WHEN analysis = 'correlations' AND $tabled THEN 7
        WHEN analysis IN ('fits', 'intensity', 'survival') AND $forecast THEN 7
        ELSE 5 END
    FROM notices WHERE dataset = $name AND level = 'warning'
), turns AS (
    -- Each analysis has one turn, so that fifty parts with one trouble do not hide another.
    SELECT *, rank <= 2 OR rank < 7 AND (turn = 1 OR NOT $tabled) AS shown
    FROM (
        SELECT *, row_number() OVER (
            PARTITION BY analysis, warning ORDER BY rank, segment <> 'all', mode <> 'all', place
        ) AS turn
        FROM said
    )
), data AS (
    -- The first warning about the data leads, and that is where a loss is told. Rejected rows have their
    -- own line, which such a warning would often repeat, so beside them only a loss leads.
    SELECT NOT EXISTS (FROM rejected_rows WHERE dataset = $name) OR EXISTS (
        FROM alert_history JOIN datasets USING (dataset, run_id) WHERE dataset = $name AND kind = 'data_loss'
    ) AS leads
)
SELECT segment, mode, message, warning, shown, count(*) OVER () FROM turns, data
ORDER BY shown DESC, NOT (leads AND rank = 2 AND turn = 1), rank > 1, turn, rank,
    segment <> 'all', mode <> 'all', analysis, warning
LIMIT $most
