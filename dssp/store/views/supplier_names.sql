SELECT run_id, supplier, min(name) AS name FROM plan_suppliers WHERE name IS NOT NULL GROUP BY run_id, supplier
