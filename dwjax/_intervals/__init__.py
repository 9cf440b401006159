"""One module for each kind of interval. Each takes a batch of fitted samples."""
