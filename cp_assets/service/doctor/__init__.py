"""Checking a home's set-up, and saying what to do about each fault."""
