"""What each asset does: read, call one function, write. No Dagster."""
