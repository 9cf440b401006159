"""What the commands `fit`, `regress` and `plan` work out, and the claims that they make of it."""
