"""All that is told only once and is no verdict. Most of it goes to whoever runs the home."""
