"""A seeded simulation of the live loop on a real DuckDB, with faults between any two steps."""
