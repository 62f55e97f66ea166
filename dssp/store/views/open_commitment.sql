SELECT site, supplier, CAST(date_trunc('week', expected_date) AS DATE) AS week,
    count(DISTINCT "order") AS orders, sum(outstanding) AS outstanding, sum(outstanding * unit_price) AS value
FROM placed_orders
WHERE outstanding > 0 AND from_site IS NULL
GROUP BY ALL
