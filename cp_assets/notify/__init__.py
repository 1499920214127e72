"""Telling people: which messages are due, and getting them there."""
