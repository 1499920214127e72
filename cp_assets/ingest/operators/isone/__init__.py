"""ISO New England: the formats of its files, and the client of its feed."""
