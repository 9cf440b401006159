"""Tests of fit, likelihood-ratio tests, and residuals."""
