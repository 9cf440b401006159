"""Plots. Each draws on `ax`, or on a new figure, and returns the Axes."""

from dwjax.plot._bayesian import predictive, prior
from dwjax.plot._curves import curves
from dwjax.plot._fleets import forecast, mcf, replacement
from dwjax.plot._frequencies import frequencies
from dwjax.plot._intervals import intervals
from dwjax.plot._likelihood import likelihood
from dwjax.plot._plans import passing, precision
from dwjax.plot._probability import overlay, probability
from dwjax.plot._proportion import proportion_region
from dwjax.plot._regression import by_stress, life_stress, residuals
from dwjax.plot._study import coverage, estimates, power
from dwjax.plot._survival import survival

__all__ = [
    "by_stress",
    "coverage",
    "curves",
    "estimates",
    "forecast",
    "frequencies",
    "intervals",
    "life_stress",
    "likelihood",
    "mcf",
    "overlay",
    "passing",
    "power",
    "precision",
    "predictive",
    "prior",
    "probability",
    "proportion_region",
    "replacement",
    "residuals",
    "survival",
]
