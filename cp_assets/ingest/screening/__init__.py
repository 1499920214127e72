"""Setting aside the loads and forecasts that look wrong."""
