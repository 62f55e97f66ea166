WITH versions AS (
    SELECT run_id, site, started_at, as_of,
        lag(run_id) OVER (PARTITION BY site ORDER BY as_of, started_at, run_id) AS earlier_id
    FROM good_plans
), lines AS (
    SELECT run_id, deliver_to AS site, week, supplier, product, quantity
    FROM plan_orders JOIN dim_period USING (run_id, period)
), both_sides AS (
    SELECT run_id, site, week, supplier, product, quantity, 0 AS earlier FROM lines
    UNION ALL
    SELECT versions.run_id, versions.site, week, supplier, product, 0, quantity
    FROM versions JOIN lines ON lines.run_id = versions.earlier_id AND lines.site = versions.site
), summed AS (
    SELECT run_id, site, week, supplier, product,
        CAST(sum(quantity) AS {quantity_type}) AS quantity, CAST(sum(earlier) AS {quantity_type}) AS earlier
    FROM both_sides
    GROUP BY run_id, site, week, supplier, product
)
SELECT summed.run_id, summed.site, started_at, as_of, summed.week, supplier, product, quantity,
    CASE WHEN reached.week IS NOT NULL THEN earlier END AS previous_quantity,
    CASE WHEN reached.week IS NOT NULL THEN quantity - earlier END AS moved
FROM summed
JOIN versions ON versions.run_id = summed.run_id AND versions.site = summed.site
JOIN dim_period AS own ON own.run_id = summed.run_id AND own.week = summed.week
LEFT JOIN dim_period AS reached ON reached.run_id = versions.earlier_id AND reached.week = summed.week
