"""The database files: opening, locking and publishing them."""
