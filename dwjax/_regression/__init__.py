"""Regression on the log of the scale, and optionally of the shape."""
