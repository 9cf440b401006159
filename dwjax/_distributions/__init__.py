"""Distributions, and for each the coordinates and rules by which it is fitted."""
