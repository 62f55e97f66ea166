SELECT * FROM runs WHERE run_id IN (SELECT run_id FROM good_plans WHERE is_latest)
