"""The numerics: arrays in, arrays out. No Dagster, DuckDB, files or clock."""
