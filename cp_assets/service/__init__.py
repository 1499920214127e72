"""Running the live loop, Dagster and the page as one service."""
