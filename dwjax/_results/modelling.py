"""Our likelihood and our model, inside the caller's numpyro code."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import ImproperUniform, constraints

from dwjax._arrays import Rows, Values
from dwjax._data import Data, as_data
from dwjax._inference.cases import refuse_weights
from dwjax._inference.nuts import frame_of
from dwjax._inference.prior_draws import tilt_of
from dwjax._inference.priors import prior_for
from dwjax._inference.problem import problem_for
from dwjax._inputs.checks import check_values
from dwjax._likelihood.foreign import as_lifetime
from dwjax._likelihood.likelihood import row_log_likelihoods
from dwjax._likelihood.packing import MAX_UNITS, rows_of
from dwjax.distributions._lifetime import broadcasting

_MOST_REPEATED = 100_000  # Beyond this, a site keeps one term for each row, so that a step stays cheap.


def log_likelihood(dist: Any, data: Any, *, pointwise: bool = False) -> Values:
    """The log-likelihood of any `Data`, differentiable in the distribution's parameters.

    The rows lie along the last axis, against which the distribution's batch shape broadcasts. With `pointwise` there
    is a term for each observation, so a row with a count of 3 gives three.
    """
    data = as_data(data)
    if pointwise and data.n > MAX_UNITS:
        raise ValueError(f"pointwise values are limited to {MAX_UNITS:,} observations")
    return _terms(dist, data, True) if pointwise else _terms(dist, data, False).sum(-1)


def observe(name: str, dist: Any, data: Any) -> None:
    """Add that likelihood to a numpyro model, as a site with a term for each observation.

    Inside a plate over the rows, there is a term for each row.
    """
    data = as_data(data)
    plates = [frame for frame in numpyro.primitives._PYRO_STACK if isinstance(frame, numpyro.plate)]
    by_rows = any(plate.dim == -1 and plate.subsample_size == len(data.x) for plate in plates)
    numpyro.factor(name, _terms(dist, data, not by_rows and data.n <= max(len(data.x), _MOST_REPEATED)))


@broadcasting
def _terms(dist: Any, data: Data, repeated: bool) -> Rows:
    lifetime = as_lifetime(dist)
    if dist.batch_shape[-1:] not in ((), (1,), data.x.shape):
        raise ValueError(
            f"the distribution's batch shape {dist.batch_shape} must end in 1 or in the number of rows, {len(data.x)}"
        )
    check_values(type(dist).__name__, getattr(lifetime, "start", 0) if dist.is_discrete else None, data)
    terms = row_log_likelihoods(lifetime, rows_of(data))
    terms = terms if data.weights is None else terms * data.weights
    if (data.counts == 1).all():
        return terms
    return terms[..., np.repeat(np.arange(len(data.x)), data.counts.astype(int))] if repeated else terms * data.counts


def model(
    data: Any,
    family: Any,
    *,
    priors: Mapping[str, Any] | str | None = None,
    start: int | None = None,
    fixed: Mapping[str, float] | None = None,
) -> Callable[[], None]:
    """The numpyro model that `posterior` samples. It takes no arguments.

    Its one latent site, "z", is close to standard normal in the posterior. Each parameter is a deterministic site.
    """
    data = as_data(data)
    problem = problem_for(data, family, start, fixed)
    refuse_weights("a posterior", problem.rows)
    prior, chosen = prior_for(problem.model, priors), problem.model.family
    frame, tilt = frame_of(prior, problem.sample), float(tilt_of(prior, problem.sample))

    def lifetimes() -> None:
        sample = jax.tree.map(jnp.asarray, problem.sample)
        z = numpyro.sample("z", ImproperUniform(constraints.real_vector, (), frame.centre.shape))
        w, anchor = frame.centre + frame.root @ z, prior.anchor(sample)
        numpyro.factor("prior", prior.log_density(w, anchor, tilt))
        u = prior.ordered_u(w, anchor)
        for i, (name, link) in enumerate(chosen.links.items()):
            if i not in problem.model.held:
                numpyro.deterministic(name, link.value(u[i]))
        observe("x", chosen.distribution(u), data)

    return lifetimes
