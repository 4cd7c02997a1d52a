"""The manual's tables. Each is a function that returns its header and rows."""
