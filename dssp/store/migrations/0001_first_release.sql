-- The first format. A migration is never edited once released: the next change is the next file.

CREATE TABLE store_format (version INTEGER NOT NULL);
INSERT INTO store_format VALUES (0);

-- The size, time and layout of plans.duckdb when it was last published.
CREATE TABLE published (stamp VARCHAR NOT NULL);

-- Each distinct input file once, compressed with zlib.
CREATE TABLE raw_files (sha256 VARCHAR NOT NULL, data BLOB NOT NULL);

-- Each distinct file's or sheet's rows once, as text. run_loads ties them to the runs that read them.
CREATE TABLE raw_rows (load_id VARCHAR NOT NULL, line BIGINT NOT NULL, cells VARCHAR[] NOT NULL);

CREATE TABLE runs (
    run_id VARCHAR NOT NULL,
    started_at TIMESTAMP NOT NULL,
    finished_at TIMESTAMP,
    site VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    scenario VARCHAR,
    study_id VARCHAR,
    status VARCHAR NOT NULL,
    total_cost DOUBLE,
    bound DOUBLE,
    gap DOUBLE,
    shortfall DOUBLE,
    as_of DATE NOT NULL,
    periods BIGINT,
    previous_run_id VARCHAR,
    folder VARCHAR,
    settings VARCHAR NOT NULL,
    code_version VARCHAR NOT NULL,
    solver_version VARCHAR,
    message VARCHAR
);

CREATE TABLE run_files (
    run_id VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL,
    bytes BIGINT NOT NULL
);

CREATE TABLE run_loads (
    run_id VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    input VARCHAR NOT NULL,
    load_id VARCHAR NOT NULL,
    row_count BIGINT NOT NULL,
    guesses VARCHAR NOT NULL
);

CREATE TABLE run_faults (
    run_id VARCHAR NOT NULL,
    file VARCHAR NOT NULL,
    line BIGINT,
    heading VARCHAR,
    value VARCHAR,
    cause VARCHAR NOT NULL,
    fix VARCHAR NOT NULL
);

CREATE TABLE plan_orders (
    run_id VARCHAR NOT NULL,
    period BIGINT NOT NULL,
    period_start DATE,
    supplier VARCHAR NOT NULL,
    product VARCHAR NOT NULL,
    quantity BIGINT NOT NULL,
    unit_price DOUBLE NOT NULL,
    value DOUBLE NOT NULL,
    due_period BIGINT NOT NULL,
    due_date DATE,
    firm BOOLEAN NOT NULL
);

CREATE TABLE plan_shipments (
    run_id VARCHAR NOT NULL,
    period BIGINT NOT NULL,
    period_start DATE,
    supplier VARCHAR NOT NULL,
    trucks BIGINT NOT NULL,
    load DOUBLE NOT NULL,
    utilisation DOUBLE,
    value DOUBLE NOT NULL
);

CREATE TABLE plan_stock (
    run_id VARCHAR NOT NULL,
    period BIGINT NOT NULL,
    period_start DATE,
    product VARCHAR NOT NULL,
    arrivals DOUBLE NOT NULL,
    on_hand DOUBLE NOT NULL,
    backlog DOUBLE NOT NULL,
    shortfall DOUBLE NOT NULL,
    safety_stock DOUBLE NOT NULL
);

CREATE TABLE plan_costs (
    run_id VARCHAR NOT NULL,
    period BIGINT NOT NULL,
    period_start DATE,
    component VARCHAR NOT NULL,
    amount DOUBLE NOT NULL
);

CREATE TABLE plan_exceptions (
    run_id VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    product VARCHAR,
    supplier VARCHAR,
    period BIGINT,
    period_start DATE,
    quantity DOUBLE,
    cause VARCHAR,
    message VARCHAR NOT NULL
);

CREATE TABLE plan_risk (
    run_id VARCHAR NOT NULL,
    period BIGINT NOT NULL,
    period_start DATE,
    product VARCHAR NOT NULL,
    net_at_low_demand DOUBLE NOT NULL,
    net_at_high_demand DOUBLE NOT NULL,
    credibility_short DOUBLE NOT NULL,
    credibility_short_in_lead_time DOUBLE NOT NULL
);

CREATE TABLE plan_reasons (
    run_id VARCHAR NOT NULL,
    period BIGINT NOT NULL,
    period_start DATE,
    supplier VARCHAR NOT NULL,
    product VARCHAR NOT NULL,
    covers_from BIGINT,
    covers_to BIGINT,
    covered_units DOUBLE NOT NULL,
    spare_units DOUBLE NOT NULL,
    price DOUBLE NOT NULL,
    defects DOUBLE NOT NULL,
    transport DOUBLE NOT NULL,
    ordering DOUBLE NOT NULL,
    holding DOUBLE NOT NULL,
    landed_cost DOUBLE NOT NULL,
    shaped_by VARCHAR NOT NULL,
    limits VARCHAR NOT NULL
);

CREATE TABLE plan_alternatives (
    run_id VARCHAR NOT NULL,
    period BIGINT NOT NULL,
    period_start DATE,
    supplier VARCHAR NOT NULL,
    product VARCHAR NOT NULL,
    alternative VARCHAR NOT NULL,
    quantity DOUBLE NOT NULL,
    price DOUBLE NOT NULL,
    defects DOUBLE NOT NULL,
    transport DOUBLE NOT NULL,
    ordering DOUBLE NOT NULL,
    holding DOUBLE NOT NULL,
    landed_cost DOUBLE NOT NULL,
    obstacle VARCHAR
);

CREATE TABLE plan_changes (
    run_id VARCHAR NOT NULL,
    subject VARCHAR NOT NULL,
    change VARCHAR NOT NULL,
    item VARCHAR NOT NULL,
    product VARCHAR,
    supplier VARCHAR,
    period BIGINT,
    period_start DATE,
    old_value DOUBLE,
    new_value DOUBLE,
    message VARCHAR NOT NULL
);

CREATE TABLE kpis (
    run_id VARCHAR NOT NULL,
    kpi VARCHAR NOT NULL,
    value DOUBLE
);

CREATE TABLE expected_demand (
    run_id VARCHAR NOT NULL,
    period BIGINT NOT NULL,
    period_start DATE,
    product VARCHAR NOT NULL,
    expected DOUBLE NOT NULL,
    low DOUBLE NOT NULL,
    high DOUBLE NOT NULL
);

CREATE TABLE backtest_results (
    run_id VARCHAR NOT NULL,
    policy VARCHAR NOT NULL,
    measure VARCHAR NOT NULL,
    value DOUBLE NOT NULL
);

CREATE TABLE backtest_weeks (
    run_id VARCHAR NOT NULL,
    period BIGINT NOT NULL,
    period_start DATE,
    policy VARCHAR NOT NULL,
    demand DOUBLE NOT NULL,
    ordered DOUBLE NOT NULL,
    on_hand DOUBLE NOT NULL,
    backlog DOUBLE NOT NULL,
    cost DOUBLE NOT NULL
);

CREATE TABLE backtest_beliefs (
    run_id VARCHAR NOT NULL,
    product VARCHAR NOT NULL,
    weeks BIGINT NOT NULL,
    below BIGINT NOT NULL,
    above BIGINT NOT NULL,
    expected DOUBLE NOT NULL,
    actual DOUBLE NOT NULL
);
