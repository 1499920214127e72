"""A day against the rest of its period."""
