"""The one reading of what stands: for messages, `today`, the page, the API, equipment and the view `standing`."""
