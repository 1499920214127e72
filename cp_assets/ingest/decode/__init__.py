"""From bytes to tables of text, and from cells to numbers and times."""
