"""What stands on a day, for `today`, the messages, the page and the report alike."""
