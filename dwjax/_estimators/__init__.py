"""Estimators: pure functions from a model and one sample to an `RawEstimate`."""
