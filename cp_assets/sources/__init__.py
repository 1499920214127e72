"""Turning files into readings. Parsers are pure: bytes in, rows out."""
