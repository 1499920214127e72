"""Running the UI, the sensors and the page as one service."""
