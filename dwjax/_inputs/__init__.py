"""Checking what a caller gives, before any kernel sees it."""
