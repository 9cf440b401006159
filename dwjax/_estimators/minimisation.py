"""The estimate at which some smooth function of the distribution is least."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from dwjax._arrays import Codes, Scalar, Vector
from dwjax._estimators.maximisation import from_guesses, likeliest_guess, verdict
from dwjax._families.model import Model, RawEstimate
from dwjax._numerics.calculus import Expansion, expand
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause


def minimum(model: Model, sample: Sample, loss: Callable[[Any], Scalar], most_tries: int = 4) -> RawEstimate:
    """The solver starts where it would for the likelihood."""
    family = model.family
    anchor, known = family.coordinates.anchor(sample), family.diagnose(sample, model.held)

    def gain(theta: Vector) -> Scalar:
        return -loss(family.row_distribution(model.to_u(theta, anchor), sample.covariates))

    def objective(theta: Vector) -> Expansion:
        """The solver's tolerances are for a log-likelihood, and a loss may be in any unit."""
        return jax.tree.map(lambda part: part * scale, expand(gain, theta))

    scale = _scale(model, sample, anchor, gain)
    tries = family.search.tries if family.components > 1 else min(family.search.tries, most_tries)
    solution, proper = from_guesses(model, sample, anchor, objective, known > 0, tries)
    u, cause, *_ = verdict(model, anchor, solution, known)
    cause = first_cause((known > 0, known), (~proper, Cause.NO_MINIMUM), (True, _for_a_loss(cause)))
    return RawEstimate(jnp.where(cause < FIRST_WITHOUT_ESTIMATE, model.in_order(u), jnp.nan), cause)


def _scale(model: Model, sample: Sample, anchor: Any, gain: Callable[[Vector], Scalar]) -> Scalar:
    """What makes a small step in each entry cost about as much as it would in log-likelihood."""
    centre = likeliest_guess(model, sample, anchor)
    steps = 0.1 * jnp.concatenate([jnp.zeros((1, len(centre))), jnp.eye(len(centre))])
    values = jax.lax.map(gain, jnp.clip(centre + steps, *model.box))
    change = jnp.nan_to_num(jnp.abs(values[1:] - values[0]), posinf=0).max()
    return jnp.where(change > 0, 0.02 * sample.size / change, 1)


def _for_a_loss(cause: Codes) -> Codes:
    """The other causes are worded for a likelihood."""
    return first_cause(
        ((cause == 0) | (cause == Cause.NOT_CONVERGED), cause),
        (cause < FIRST_WITHOUT_ESTIMATE, Cause.ON_A_BOUND),
        (True, Cause.NO_MINIMUM),
    )
