"""Zones, programs and calendars. The rules are data: see `catalogue.toml`."""
