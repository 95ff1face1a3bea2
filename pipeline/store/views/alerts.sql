CREATE OR REPLACE VIEW alerts AS
SELECT a.dataset, a.segment, a.mode, a.unit, a.kind, a.message, a.run_id
FROM alert_history a LEFT JOIN datasets d USING (dataset)
-- A dataset that has never been published shows its failure only until the next run.
WHERE a.run_id = coalesce(d.checked_run_id, (SELECT max(run_id) FROM runs))
ORDER BY list_position(['failed', 'data_loss', 'wear_out', 'rejected_rows', 'due'], a.kind), a.dataset, a.segment, a.mode, a.unit;

COMMENT ON VIEW alerts IS 'What is new since the run before, for each dataset. A run that finds it unchanged leaves none.';
COMMENT ON COLUMN alerts.dataset IS 'The dataset''s name.';
COMMENT ON COLUMN alerts.segment IS 'The group, or ''all''.';
COMMENT ON COLUMN alerts.mode IS 'The part, failure type or feature, or ''all''.';
COMMENT ON COLUMN alerts.unit IS 'The unit that became due; NULL in other alerts, or where it has no name.';
COMMENT ON COLUMN alerts.kind IS '''failed'', ''data_loss'', ''wear_out'', ''rejected_rows'' or ''due''.';
COMMENT ON COLUMN alerts.message IS 'What happened, in a sentence.';
COMMENT ON COLUMN alerts.run_id IS 'The run that raised it.';
