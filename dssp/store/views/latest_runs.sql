SELECT * EXCLUDE (is_latest) FROM good_plans WHERE is_latest
