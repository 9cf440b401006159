"""Estimators: pure functions from a model and one sample to a `RawEstimate`."""
