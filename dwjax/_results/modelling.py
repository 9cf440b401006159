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
from dwjax._data import Data, as_data, is_traced
from dwjax._inference.cases import refuse_weights
from dwjax._inference.nuts import frame_of
from dwjax._inference.prior_draws import tilt_of
from dwjax._inference.priors import prior_for
from dwjax._inference.problem import problem_for
from dwjax._inputs.checks import check_values
from dwjax._likelihood.foreign import as_lifetime
from dwjax._likelihood.likelihood import row_log_likelihoods
from dwjax._likelihood.packing import MAX_UNITS, rows_of
from dwjax._likelihood.traced import refuse_batch, traced_rows
from dwjax.distributions._lifetime import broadcasting

_MOST_REPEATED = 100_000  # Beyond this, a site keeps one term for each row, so that a step stays cheap.


def log_likelihood(dist: Any, data: Any, *, pointwise: bool = False) -> Values:
    """The log-likelihood of any `Data`, differentiable in the distribution's parameters.

    The rows lie along the last axis, against which the distribution's batch shape broadcasts. With `pointwise` there
    is a term for each observation, so a row with a count of 3 gives three.
    """
    data = _as_given(data)
    if pointwise and not data._is_checked and data._form.counted:
        raise ValueError("traced counts leave the number of observations unknown, so there are no pointwise terms")
    if pointwise and data.n > MAX_UNITS:
        raise ValueError(f"pointwise values are limited to {MAX_UNITS:,} observations")
    return _terms(dist, data, True) if pointwise else _terms(dist, data, False).sum(-1)


def observe(name: str, dist: Any, data: Any) -> None:
    """Add that likelihood to a numpyro model, as a site with a term for each observation.

    Inside a plate over the rows, there is a term for each row. If the plate is subsampled, give either all the rows or
    those that it chose.
    """
    data = _as_given(data)
    rows, stack = len(data.x), numpyro.primitives._PYRO_STACK
    plates = [frame for frame in stack if isinstance(frame, numpyro.plate) and frame.dim == -1]
    if any(plate.subsample_size < plate.size == rows for plate in plates):
        if data._is_checked:
            check_values(type(dist).__name__, _start_of(dist), data)
        data = jax.tree.map(lambda column: numpyro.subsample(jnp.asarray(column), event_dim=0), data)
    by_rows = not data._is_checked or any(plate.subsample_size == rows for plate in plates)
    numpyro.factor(name, _terms(dist, data, not by_rows and data.n <= max(rows, _MOST_REPEATED)))


def _as_given(data: Any) -> Data:
    """Checked, unless it is traced."""
    data = data if isinstance(data, Data) else Data(data)
    if not is_traced(*data._columns):
        return as_data(data)
    refuse_batch(data)
    return data


def _start_of(dist: Any) -> int | None:
    return getattr(as_lifetime(dist), "start", 0) if dist.is_discrete else None


@broadcasting
def _terms(dist: Any, data: Data, repeated: bool) -> Rows:
    lifetime = as_lifetime(dist)
    if dist.batch_shape[-1:] not in ((), (1,), data.x.shape):
        raise ValueError(
            f"the distribution's batch shape {dist.batch_shape} must end in 1 or in the number of rows, {len(data.x)}"
        )
    weights = 1 if data.weights is None else data.weights
    if not data._is_checked:
        rows, valid = traced_rows(data, _start_of(dist))
        return row_log_likelihoods(lifetime, rows) * (data.counts * weights * jnp.where(valid, 1, jnp.nan))
    check_values(type(dist).__name__, _start_of(dist), data)
    terms = row_log_likelihoods(lifetime, rows_of(data)) * weights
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
