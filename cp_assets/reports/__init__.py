"""What people get: the day's status and the season's record."""
