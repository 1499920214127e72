"""The DuckDB warehouse. The only code with SQL."""
