"""What an analyst does with a sample: choose a family, fit it, check it, and sum up."""
