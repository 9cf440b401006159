"""Jeffreys's prior: the root of the determinant of the Fisher information of one complete observation."""

from __future__ import annotations

from functools import partial

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Scalar, Values, Vector
from dwjax._errors import InputError, Refusal
from dwjax._estimators.methods import MLE
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._families.time_axis import shift_of
from dwjax._fitting.problem import Problem
from dwjax._notes import Note, Remedy
from dwjax._numerics.calculus import log_determinant, value_and_slopes
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause


def log_jeffreys(model: Model, u: Vector) -> Scalar:
    """As a density in the free entries of u."""
    family = model.family
    information = jnp.zeros((len(model.free),) * 2)
    # Unlike those of `expected_information`, these probabilities move with u, since a sampler needs the gradient.
    for nodes, weights, _ in family.distribution(u)._frozen()._rules("quick"):
        logs, slopes = value_and_slopes(partial(_log_densities, family, nodes), u)
        is_used = (weights != 0) & (logs > -600)
        slopes = model.select(jnp.where(is_used[:, None], slopes, 0))
        information += (slopes.T * jnp.where(is_used, weights * jnp.exp(logs), 0)) @ slopes
    sizes = jnp.sqrt(jnp.diag(information))  # They can differ by more than a determinant's digits.
    return log_determinant(information / sizes / sizes[:, None]) / 2 + jnp.log(sizes).sum()


def _log_densities(family: Family, x: Values, u: Vector) -> Values:
    return family.distribution(u)._log_density(x)


def check_model(model: Model) -> None:
    family = model.family
    if family.design is not None or not family.has_cdf or family.components > 1 or "p_cure" in family.links:
        raise InputError("Jeffreys's prior is not offered for a regression, a cure, two components or a bare density")
    if not family.regular:
        reason = "it mixes a mass with a density" if family.origin.has_zeros else "its support moves"
        raise InputError(f"Jeffreys's prior is not offered for {family.name}, since {reason}")


def refuse_improper(problem: Problem) -> None:
    """The prior has infinite mass where the distribution spreads without end or narrows to a point.

    So the likelihood must vanish there. It needs a maximum, a failure known within two bounds, and no truncation.
    """
    rows, model, cause = problem.rows, problem.model, problem.estimate(MLE).cause
    is_exact = rows.x == rows.upper_ends
    earliest = rows.x + shift_of(model.family.start) - (is_exact & model.family.discrete)
    if cause >= FIRST_WITHOUT_ESTIMATE:
        reason = str(Cause(int(cause)).note(model.family.start).fact)
    elif len(model.free) > 1 and rows.truncated:
        reason = "the likelihood of truncated data can level off as the distribution spreads"
    elif len(model.free) > 1 and not np.any((rows.failures > 0) & (earliest > 0)):
        reason = "no failure is known to lie between two positive times"
    else:
        return
    fact = f"under Jeffreys's prior these data may have no proper posterior: {reason}"
    raise Refusal(Note("improper", fact, (Remedy("use", "the default prior, or your own"),)))
