"""Trials draw from a known truth, go the way that a user goes, and score the answer."""
