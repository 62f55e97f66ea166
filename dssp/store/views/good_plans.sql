WITH good AS (
    SELECT *, row_number() OVER (ORDER BY as_of DESC, started_at DESC, run_id DESC) AS age
    FROM runs
    WHERE kind = 'plan' AND status IN ('optimal', 'feasible') AND run_id NOT IN (SELECT run_id FROM withdrawn_runs)
)
-- A plan of several sites replaces the earlier plans of each, and those that had its own name.
SELECT good.* EXCLUDE (age) REPLACE (
        coalesce(at_site, good.site) AS site,
        coalesce(site_cost, total_cost) AS total_cost,
        coalesce(site_bound, bound) AS bound,
        coalesce(site_shortfall, shortfall) AS shortfall
    ),
    age = min(age) OVER (PARTITION BY coalesce(at_site, good.site))
        AND age = min(age) OVER (PARTITION BY good.site) AS is_latest
FROM good LEFT JOIN plan_sites USING (run_id)
