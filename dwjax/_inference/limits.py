"""The kinds of interval that need only the likelihood around its maximum."""

from __future__ import annotations

import jax
import numpy as np

from dwjax._arrays import Array
from dwjax._inference.profile import profile
from dwjax._inference.quantity import Fitted, Quantity, evaluate
from dwjax._inference.wald import wald, wald_log

LIKELIHOOD_KINDS = {"wald": wald, "wald_log": wald_log, "profile": profile}


def likelihood_limits(kind: str, fitted: Fitted, quantity: Quantity, level: float) -> Array:
    """(lower, upper) for each sample."""
    family, formula = fitted.model.family, quantity.formula
    if quantity.constant:
        return quantity.value(evaluate(family, formula, fitted.estimates.u))[:, None].repeat(2, 1)
    limits = LIKELIHOOD_KINDS[kind](fitted, quantity, level)
    if family.unshifted is not None and formula.is_entry_of_u and formula.argument == 0:
        # A threshold's range ends at the first failure.
        first_failures = jax.vmap(lambda sample: sample.least(sample.upper_ends))(fitted.samples)
        return np.minimum(limits, np.asarray(first_failures)[:, None])
    return limits
