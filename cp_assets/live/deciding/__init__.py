"""Reviewing each audience's days, and wording the messages. Nothing here reads a clock or a table."""
