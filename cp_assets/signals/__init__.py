"""From a prediction to an alert, a window and an outlook."""
