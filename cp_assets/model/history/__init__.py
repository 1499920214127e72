"""The loads and forecasts as arrays, and what was known of them at a time."""
