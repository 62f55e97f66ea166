WITH both_sides AS (
    SELECT run_id, deliver_to AS site, supplier, product, CAST(quantity AS DOUBLE) AS planned,
        value AS planned_value, 0 AS placed, 0 AS placed_value
    FROM plan_orders WHERE period = 1 AND run_id IN (SELECT run_id FROM placed_orders)
    UNION ALL
    SELECT run_id, site, supplier, product, 0, 0, quantity, value
    FROM placed_orders WHERE state <> 'cancelled' AND from_site IS NULL
)
SELECT run_id, both_sides.site, as_of, supplier, product,
    sum(planned) AS planned_quantity, sum(placed) AS placed_quantity,
    sum(planned_value) AS planned_value, sum(placed_value) AS placed_value
FROM both_sides JOIN runs USING (run_id)
GROUP BY ALL
