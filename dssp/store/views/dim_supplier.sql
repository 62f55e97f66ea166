WITH named AS (
    SELECT run_id, supplier FROM plan_shipments
    UNION SELECT run_id, alternative FROM plan_alternatives
    UNION SELECT run_id, supplier FROM plan_exceptions WHERE supplier IS NOT NULL
    EXCEPT SELECT run_id, supplier FROM plan_suppliers WHERE from_site IS NOT NULL
)
SELECT supplier, min(started_at) AS first_seen, max(started_at) AS last_seen,
    bool_or(run_id IN (SELECT run_id FROM latest_runs)) AS in_latest_plan,
    coalesce(arg_max(name, started_at), supplier) AS supplier_name
FROM named JOIN runs USING (run_id) LEFT JOIN supplier_names USING (run_id, supplier)
GROUP BY supplier
