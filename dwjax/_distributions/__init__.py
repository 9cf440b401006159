"""Distributions, and for each the coordinates and rules by which it is fitted."""

import warnings

import jax  # noqa: F401 - loaded first, so that the warning filters it installs are kept.

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # In a notebook without widgets, numpyro's progress bar warns on import.
    import numpyro  # noqa: F401
