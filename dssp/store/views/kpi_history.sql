SELECT run_id, site, started_at, as_of, kpi, value
FROM kpis JOIN good_plans USING (run_id)
WHERE network_sites IS NULL OR kpi IN ('gap', 'gap_of_avoidable', 'solve_seconds')
UNION ALL
SELECT run_id, site, started_at, as_of, kpi, value
FROM site_kpis JOIN good_plans USING (run_id)
WHERE at_site = site
