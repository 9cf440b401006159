"""Logs, series, tails and small matrices: numerics that know no statistics."""
