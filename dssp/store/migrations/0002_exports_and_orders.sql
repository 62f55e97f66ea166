-- Goods sold by weight, several offers from a supplier, purchase units and currencies.
ALTER TABLE runs ADD COLUMN currency VARCHAR;

ALTER TABLE plan_orders ALTER quantity TYPE DOUBLE;
ALTER TABLE plan_orders ADD COLUMN offer VARCHAR DEFAULT '';
ALTER TABLE plan_orders ADD COLUMN purchase_unit VARCHAR;
ALTER TABLE plan_orders ADD COLUMN purchase_quantity DOUBLE;
ALTER TABLE plan_orders ADD COLUMN currency VARCHAR;
ALTER TABLE plan_orders ADD COLUMN purchase_price DOUBLE;
ALTER TABLE plan_orders ADD COLUMN purchase_value DOUBLE;
ALTER TABLE plan_orders ADD COLUMN supplier_item VARCHAR;
UPDATE plan_orders SET purchase_quantity = quantity, purchase_price = unit_price, purchase_value = value;

ALTER TABLE plan_reasons ADD COLUMN offer VARCHAR DEFAULT '';
ALTER TABLE plan_reasons ADD COLUMN why VARCHAR;
ALTER TABLE plan_stock ADD COLUMN waste DOUBLE;
ALTER TABLE plan_alternatives ADD COLUMN offer VARCHAR DEFAULT '';
ALTER TABLE plan_alternatives ADD COLUMN alternative_offer VARCHAR;

CREATE TABLE plan_products (
    run_id VARCHAR NOT NULL,
    product VARCHAR NOT NULL,
    description VARCHAR,
    unit VARCHAR,
    category VARCHAR,
    opening_stock DOUBLE NOT NULL
);

-- Beliefs from history, and backtests against several rules.
CREATE TABLE plan_drafts (
    run_id VARCHAR NOT NULL, period BIGINT NOT NULL, period_start DATE, product VARCHAR NOT NULL,
    expected DOUBLE NOT NULL, q05 DOUBLE NOT NULL, q50 DOUBLE NOT NULL, q80 DOUBLE NOT NULL, q95 DOUBLE NOT NULL,
    correlation DOUBLE NOT NULL, planned BOOLEAN NOT NULL
);
CREATE TABLE plan_sales (
    run_id VARCHAR NOT NULL, product VARCHAR NOT NULL, weeks_ago BIGINT NOT NULL, units DOUBLE NOT NULL
);
CREATE TABLE plan_calibration (
    run_id VARCHAR NOT NULL, weeks BIGINT NOT NULL, level DOUBLE NOT NULL, share_under DOUBLE NOT NULL,
    cases BIGINT NOT NULL
);
CREATE TABLE backtest_frontier (
    run_id VARCHAR NOT NULL, policy VARCHAR NOT NULL, setting VARCHAR NOT NULL, chosen BOOLEAN NOT NULL,
    fill_rate DOUBLE NOT NULL, cost DOUBLE NOT NULL
);

-- The order book. order_lines and order_states are private, and placed_orders is made from them.
CREATE TABLE plan_open_orders (
    run_id VARCHAR NOT NULL, supplier VARCHAR, product VARCHAR NOT NULL, quantity DOUBLE NOT NULL,
    outstanding DOUBLE NOT NULL, due_date DATE NOT NULL, "order" VARCHAR, order_date DATE, placed_order VARCHAR,
    line BIGINT, exported BOOLEAN NOT NULL
);
CREATE TABLE withdrawn_runs (run_id VARCHAR NOT NULL, withdrawn_at TIMESTAMP NOT NULL);
CREATE TABLE order_lines (
    "order" VARCHAR NOT NULL, line BIGINT NOT NULL, run_id VARCHAR NOT NULL, site VARCHAR NOT NULL,
    supplier VARCHAR NOT NULL, product VARCHAR NOT NULL, offer VARCHAR NOT NULL,
    planned_quantity DOUBLE NOT NULL, quantity DOUBLE NOT NULL, unit_price DOUBLE NOT NULL, value DOUBLE NOT NULL,
    purchase_unit VARCHAR, purchase_quantity DOUBLE, currency VARCHAR, purchase_price DOUBLE, purchase_value DOUBLE,
    supplier_item VARCHAR, order_date DATE NOT NULL, due_date DATE NOT NULL, trucks DOUBLE NOT NULL,
    late_rate DOUBLE NOT NULL, contract_until DATE, total_capacity DOUBLE, placed_at TIMESTAMP NOT NULL,
    mark VARCHAR, marked_on DATE, marked_at TIMESTAMP
);
CREATE TABLE order_states (
    run_id VARCHAR NOT NULL, as_of DATE NOT NULL, seen_at TIMESTAMP NOT NULL, "order" VARCHAR NOT NULL,
    line BIGINT NOT NULL, state VARCHAR NOT NULL, outstanding DOUBLE NOT NULL, expected_date DATE NOT NULL,
    arrived_on DATE, export_order VARCHAR
);
CREATE TABLE placed_orders (
    "order" VARCHAR NOT NULL, line BIGINT NOT NULL, run_id VARCHAR NOT NULL, site VARCHAR NOT NULL,
    supplier VARCHAR NOT NULL, product VARCHAR NOT NULL, offer VARCHAR NOT NULL,
    planned_quantity DOUBLE NOT NULL, quantity DOUBLE NOT NULL, unit_price DOUBLE NOT NULL, value DOUBLE NOT NULL,
    purchase_unit VARCHAR, purchase_quantity DOUBLE, currency VARCHAR, purchase_price DOUBLE, purchase_value DOUBLE,
    supplier_item VARCHAR, order_date DATE NOT NULL, due_date DATE NOT NULL, state VARCHAR NOT NULL,
    outstanding DOUBLE NOT NULL, expected_date DATE NOT NULL, arrived_on DATE, export_order VARCHAR,
    marked BOOLEAN NOT NULL, trucks DOUBLE NOT NULL, late_rate DOUBLE NOT NULL, contract_until DATE,
    total_capacity DOUBLE, placed_at TIMESTAMP NOT NULL
);
