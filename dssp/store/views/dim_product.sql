WITH named AS (
    SELECT run_id, product FROM plan_stock WHERE period = 1
    UNION SELECT run_id, product FROM backtest_beliefs
)
SELECT product, min(started_at) AS first_seen, max(started_at) AS last_seen,
    bool_or(run_id IN (SELECT run_id FROM latest_runs)) AS in_latest_plan
FROM named JOIN runs USING (run_id)
GROUP BY product
