"""The one reading of what stands: for messages, `today`, the page, the API and the view `standing`."""
