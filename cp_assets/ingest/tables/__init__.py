"""From a table to its series. Parsers are pure: cells in, rows out."""
