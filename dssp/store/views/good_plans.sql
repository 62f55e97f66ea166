SELECT *, row_number() OVER (PARTITION BY site ORDER BY as_of DESC, started_at DESC, run_id DESC) = 1 AS is_latest
FROM runs
WHERE kind = 'plan' AND status IN ('optimal', 'feasible') AND run_id NOT IN (SELECT run_id FROM withdrawn_runs)
