"""DuckDB: the private history of loads and runs, and the published `plans.duckdb`."""
