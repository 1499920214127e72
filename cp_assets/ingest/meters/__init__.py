"""A site's own load, from its meter."""
