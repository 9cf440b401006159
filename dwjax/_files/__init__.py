"""Reading people's data files, and writing results safely."""
