"""A model with its data: one sample or a batch, and the estimates and replicates that they give."""
