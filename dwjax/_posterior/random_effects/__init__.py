"""The posterior of a regression with random effects."""
