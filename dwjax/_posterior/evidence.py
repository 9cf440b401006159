"""The marginal likelihood, and when a prior or its posterior has no finite mass."""

from __future__ import annotations

import jax
import numpy as np

from dwjax._errors import InputError, Refusal
from dwjax._fitting.problem import Problem
from dwjax._inputs.checks import refuse_weights
from dwjax._notes import Note, Remedy
from dwjax._numerics.links import limits_of
from dwjax._posterior import quadrature
from dwjax._posterior.prior_draws import log_masses
from dwjax._posterior.priors import Prior, Priors, prior_for


def log_evidence(problem: Problem, priors: Priors) -> float:
    refuse_weights("the evidence", problem.rows)
    prior = prior_for(problem.model, priors)
    if not prior.earlier:
        _refuse_unless_proper(prior)
    if problem.model.family.components > 1 or len(problem.model.free) > quadrature.MOST_PARAMETERS:
        limit = f"one component and at most {quadrature.MOST_PARAMETERS} free parameters"
        raise Refusal(Note("no_evidence", f"the evidence is found by quadrature, which needs {limit}"))
    if problem.rounding is not None:
        fact = "tied values make a spike at the threshold, so the evidence needs to know how they were rounded"
        raise Refusal(Note("ties", fact, (Remedy("give", "rounded_to"),)))
    return quadrature.log_total(prior, problem.sample) - float(log_masses(prior, problem.sample).sum())


def _refuse_unless_proper(prior: Prior) -> None:
    links = list(prior.links.items())
    if lacking := [links[i][0] for i in prior.model.free if i not in prior.own_priors]:
        reason = (
            "Jeffreys's prior may have no finite mass"
            if prior.name == "jeffreys"
            else "the default ones are centred on the data"
        )
        raise InputError(f"the evidence needs a prior of your own for {' and '.join(lacking)}, since {reason}")
    for i, own in prior.own_priors.items():
        name, (least, greatest) = links[i][0], links[i][1].range
        low, high = limits_of(own.support)
        try:
            own.sample(jax.random.key(0))
            if low < least or greatest < high:
                own.cdf(np.clip(0.0, low, high))
        except NotImplementedError:
            raise InputError(
                f"the evidence needs a proper prior for {name}: one that can be sampled, "
                f"and that lies between {least:g} and {greatest:g} or else has a cdf"
            ) from None
