SELECT run_id, site, started_at, as_of, is_latest, supplier,
    sum(value) AS spend,
    sum(value) / nullif(sum(sum(value)) OVER (PARTITION BY run_id, site), 0) AS share,
    count(*) AS orders,
    CAST(sum(trucks) AS BIGINT) AS trucks,
    coalesce(name, supplier) AS supplier_name
FROM plan_shipments JOIN good_plans USING (run_id) LEFT JOIN supplier_names USING (run_id, supplier)
WHERE deliver_to = site
GROUP BY run_id, site, started_at, as_of, is_latest, supplier, name
