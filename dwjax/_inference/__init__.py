"""Intervals and fit checks, one module for each kind. Interval kernels take a batch of samples."""
