"""The one likelihood, the samples that it takes, and the solver."""
