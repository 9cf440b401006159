"""What fitting needs to know of a distribution, and wrappers that make a family from a family."""
