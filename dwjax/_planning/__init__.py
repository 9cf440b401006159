"""Planning a test before any data exist: how many units, and for how long."""
