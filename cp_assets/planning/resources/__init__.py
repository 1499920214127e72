"""What a site can cut with. A resource owns its limits, its cost and its words."""
