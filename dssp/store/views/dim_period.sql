WITH known AS (
    SELECT run_id, period, period_start FROM plan_costs
    UNION SELECT run_id, period, period_start FROM backtest_weeks
), dated AS (
    SELECT run_id, period, period_start, as_of + CAST(7 * period - 6 - isodow(as_of) AS INTEGER) AS week
    FROM known JOIN runs USING (run_id)
)
SELECT *, strftime(week, '%G-W%V') AS iso_week FROM dated
