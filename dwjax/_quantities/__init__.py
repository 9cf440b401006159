"""What an interval can be for: a parameter, B10, a mean, or a function of the user's."""
