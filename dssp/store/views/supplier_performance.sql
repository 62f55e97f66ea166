SELECT site, supplier, count(*) AS lines,
    avg(due_date - order_date) AS stated_lead_days, avg(greatest(arrived_on - order_date, 0)) AS real_lead_days,
    avg(late_rate) AS stated_late_rate,
    avg(CAST(date_trunc('week', arrived_on) > date_trunc('week', due_date) AS INTEGER)) AS real_late_rate
FROM placed_orders
WHERE arrived_on IS NOT NULL AND from_site IS NULL
GROUP BY ALL
