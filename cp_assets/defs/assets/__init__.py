"""Each active program's assets and their checks."""
