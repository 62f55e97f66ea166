WITH both_sides AS (
    SELECT run_id, supplier, product, CAST(quantity AS DOUBLE) AS planned,
        value AS planned_value, 0 AS placed, 0 AS placed_value
    FROM plan_orders WHERE period = 1 AND run_id IN (SELECT run_id FROM placed_orders)
    UNION ALL
    SELECT run_id, supplier, product, 0, 0, quantity, value FROM placed_orders WHERE state <> 'cancelled'
)
SELECT run_id, site, as_of, supplier, product, sum(planned) AS planned_quantity, sum(placed) AS placed_quantity,
    sum(planned_value) AS planned_value, sum(placed_value) AS placed_value
FROM both_sides JOIN runs USING (run_id)
GROUP BY ALL
