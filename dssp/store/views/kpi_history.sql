SELECT run_id, site, started_at, as_of, kpi, value
FROM kpis JOIN good_plans USING (run_id)
