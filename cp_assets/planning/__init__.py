"""A site's day: its steps, its resources, and the one policy that revises its plan. Nothing here knows a model."""
