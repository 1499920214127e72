"""Getting loads in: reading files and feeds, screening the values and storing them."""
