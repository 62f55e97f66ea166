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
    category VARCHAR
);
