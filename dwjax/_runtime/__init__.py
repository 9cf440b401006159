"""Compiling, caching, padding, chunks and threads."""
