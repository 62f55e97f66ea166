-- Large input files, compressed with zstd. Each file of a series is kept as its difference from an earlier one.
CREATE TABLE large_files (sha256 VARCHAR NOT NULL, series VARCHAR NOT NULL, number BIGINT NOT NULL, base_sha256 VARCHAR);
-- Each has a table of its own here, named by its hash, since DuckDB writes a table's last rows anew when one is added.
CREATE SCHEMA large;

-- What the buyer has told dssp on the desk, and the answers that a run's questions offer. Both are JSON.
CREATE TABLE corrections (
    number BIGINT NOT NULL, site VARCHAR NOT NULL, correction VARCHAR NOT NULL, made_at TIMESTAMP NOT NULL,
    undone_at TIMESTAMP
);
CREATE TABLE questions (run_id VARCHAR NOT NULL, message VARCHAR NOT NULL, answers VARCHAR NOT NULL);

-- What each run was planned from. The outline names its parts, and holds the codes and the single values.
CREATE TABLE problems (run_id VARCHAR NOT NULL, version INTEGER NOT NULL, outline VARCHAR NOT NULL);
-- An array's value holds from its position up to the next row's.
CREATE TABLE problem_arrays (
    run_id VARCHAR NOT NULL, part INTEGER NOT NULL, position BIGINT NOT NULL, value DOUBLE NOT NULL
);
CREATE TABLE problem_beliefs (
    run_id VARCHAR NOT NULL, part INTEGER NOT NULL, position BIGINT NOT NULL, product BIGINT NOT NULL,
    period BIGINT NOT NULL, alpha_from DOUBLE NOT NULL, alpha_to DOUBLE NOT NULL, value_from DOUBLE NOT NULL,
    value_to DOUBLE NOT NULL
);
-- The smaller tables, such as closures and descriptions, as Parquet.
CREATE TABLE problem_frames (run_id VARCHAR NOT NULL, part INTEGER NOT NULL, data BLOB NOT NULL);

-- An order's reference and its number in the ERP, the sheet that it came from, and questions about it and their answers.
ALTER TABLE order_lines ADD COLUMN reference VARCHAR;
ALTER TABLE order_lines ADD COLUMN erp_order VARCHAR;
ALTER TABLE order_lines ADD COLUMN sheet VARCHAR;
ALTER TABLE order_lines ADD COLUMN promised_date DATE;
UPDATE order_lines SET reference = "order";
ALTER TABLE order_states ADD COLUMN question VARCHAR;
ALTER TABLE placed_orders ADD COLUMN reference VARCHAR;
ALTER TABLE placed_orders ADD COLUMN erp_order VARCHAR;
ALTER TABLE placed_orders ADD COLUMN promised_date DATE;
ALTER TABLE placed_orders ADD COLUMN question VARCHAR;
UPDATE placed_orders SET reference = "order";
ALTER TABLE plan_open_orders ADD COLUMN in_receipts DOUBLE;
-- A placed transfer, whose `site` is the one that it goes to.
ALTER TABLE order_lines ADD COLUMN from_site VARCHAR;
ALTER TABLE order_lines ADD COLUMN shipped_on DATE;
ALTER TABLE placed_orders ADD COLUMN from_site VARCHAR;
ALTER TABLE placed_orders ADD COLUMN shipped_on DATE;

-- The suppliers' names, and what their receipts show.
CREATE TABLE plan_suppliers (run_id VARCHAR NOT NULL, supplier VARCHAR NOT NULL, name VARCHAR);
CREATE TABLE plan_scorecard (
    run_id VARCHAR NOT NULL, supplier VARCHAR NOT NULL, name VARCHAR, deliveries BIGINT NOT NULL, on_time DOUBLE,
    in_full DOUBLE, rejected DOUBLE, stated_lead_days DOUBLE, real_lead_days DOUBLE, spread_days DOUBLE,
    yearly_spend DOUBLE, reject_cost DOUBLE, delay_cost DOUBLE, unreliability_cost DOUBLE
);
CREATE TABLE plan_learnt_terms (
    run_id VARCHAR NOT NULL, supplier VARCHAR NOT NULL, product VARCHAR NOT NULL, offer VARCHAR NOT NULL,
    deliveries BIGINT NOT NULL, stated_lead_time BIGINT NOT NULL, lead_time BIGINT NOT NULL,
    stated_late_rate DOUBLE NOT NULL, late_rate DOUBLE NOT NULL, stated_defect_rate DOUBLE NOT NULL,
    defect_rate DOUBLE NOT NULL, pinned VARCHAR
);

-- Sites that are planned together.
ALTER TABLE runs ADD COLUMN network_sites VARCHAR;
ALTER TABLE plan_orders ADD COLUMN deliver_to VARCHAR;
UPDATE plan_orders SET deliver_to = runs.site FROM runs WHERE runs.run_id = plan_orders.run_id;
ALTER TABLE plan_shipments ADD COLUMN deliver_to VARCHAR;
UPDATE plan_shipments SET deliver_to = runs.site FROM runs WHERE runs.run_id = plan_shipments.run_id;
ALTER TABLE plan_reasons ADD COLUMN deliver_to VARCHAR;
UPDATE plan_reasons SET deliver_to = runs.site FROM runs WHERE runs.run_id = plan_reasons.run_id;
ALTER TABLE plan_alternatives ADD COLUMN deliver_to VARCHAR;
UPDATE plan_alternatives SET deliver_to = runs.site FROM runs WHERE runs.run_id = plan_alternatives.run_id;
ALTER TABLE expected_demand ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_products ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_stock ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_costs ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_exceptions ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_risk ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_changes ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_suppliers ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_scorecard ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_learnt_terms ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_open_orders ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_drafts ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_sales ADD COLUMN at_site VARCHAR;
ALTER TABLE plan_suppliers ADD COLUMN from_site VARCHAR;
CREATE TABLE plan_transfers (
    run_id VARCHAR NOT NULL, period BIGINT NOT NULL, period_start DATE, from_site VARCHAR NOT NULL,
    to_site VARCHAR NOT NULL, product VARCHAR NOT NULL, quantity DOUBLE NOT NULL, due_period BIGINT NOT NULL,
    due_date DATE, firm BOOLEAN NOT NULL
);
CREATE TABLE plan_transfer_loads (
    run_id VARCHAR NOT NULL, period BIGINT NOT NULL, period_start DATE, from_site VARCHAR NOT NULL,
    to_site VARCHAR NOT NULL, trucks BIGINT NOT NULL, load DOUBLE NOT NULL, utilisation DOUBLE
);
CREATE TABLE plan_sites (
    run_id VARCHAR NOT NULL, at_site VARCHAR NOT NULL, site_cost DOUBLE NOT NULL, site_bound DOUBLE NOT NULL,
    site_shortfall DOUBLE NOT NULL
);
CREATE TABLE site_kpis (run_id VARCHAR NOT NULL, at_site VARCHAR NOT NULL, kpi VARCHAR NOT NULL, value DOUBLE);
