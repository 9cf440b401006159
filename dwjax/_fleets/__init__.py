"""Units in service: forecasts of failures, replacement, repairs and competing modes."""
