WITH measures AS (
    SELECT run_id,
        max(value) FILTER (WHERE kpi = 'mean_credibility_short') AS risk,
        max(value) FILTER (WHERE kpi = 'trucks') AS trucks,
        max(value) FILTER (WHERE kpi = 'suppliers_used') AS suppliers_used
    FROM kpis
    GROUP BY run_id
)
SELECT own.study_id, own.run_id, own.started_at, own.site, own.scenario, own.status,
    own.total_cost, own.gap, own.shortfall,
    own.total_cost - base.total_cost AS cost_change,
    CASE WHEN own.run_id <> base.run_id THEN
        abs(own.total_cost - base.total_cost) + 0.005 >= own.total_cost - own.bound + base.total_cost - base.bound
    END AS proven,
    risk, trucks, suppliers_used, own.message
FROM runs AS own
LEFT JOIN runs AS base ON base.run_id = own.study_id
LEFT JOIN measures ON measures.run_id = own.run_id
WHERE own.kind = 'scenario' AND own.status <> 'rejected'
