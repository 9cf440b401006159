"""Plots. Each draws on `ax`, or on a new figure, and returns the Axes."""

from dwjax.plot._curves import curves
from dwjax.plot._forecast import forecast
from dwjax.plot._frequencies import frequencies
from dwjax.plot._intervals import intervals
from dwjax.plot._likelihood import likelihood
from dwjax.plot._probability import overlay, probability
from dwjax.plot._proportion import proportion_region
from dwjax.plot._residuals import residuals
from dwjax.plot._study import coverage, estimates
from dwjax.plot._survival import survival

__all__ = [
    "coverage",
    "curves",
    "estimates",
    "forecast",
    "frequencies",
    "intervals",
    "likelihood",
    "overlay",
    "probability",
    "proportion_region",
    "residuals",
    "survival",
]
