SELECT *, row_number() OVER (PARTITION BY site ORDER BY started_at DESC, run_id DESC) = 1 AS is_latest
FROM runs
WHERE kind = 'plan' AND status IN ('optimal', 'feasible')
