"""Regression: from formulas and a frame to a fitted model or its posterior."""
