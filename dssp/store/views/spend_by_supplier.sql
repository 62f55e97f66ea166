SELECT run_id, site, started_at, as_of, is_latest, supplier,
    sum(value) AS spend,
    sum(value) / nullif(sum(sum(value)) OVER (PARTITION BY run_id), 0) AS share,
    count(*) AS orders,
    CAST(sum(trucks) AS BIGINT) AS trucks
FROM plan_shipments JOIN good_plans USING (run_id)
GROUP BY run_id, site, started_at, as_of, is_latest, supplier
