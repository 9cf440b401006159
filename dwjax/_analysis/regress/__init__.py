"""`dwjax regress`."""
