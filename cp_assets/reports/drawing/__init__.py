"""Plots, for the report and the Dagster UI."""
