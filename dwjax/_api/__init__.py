"""Thin fronts: check the input, call a kernel, label the result."""
