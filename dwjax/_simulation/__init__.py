"""How a sample was observed, and drawing another in the same way."""
