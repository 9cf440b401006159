"""Our likelihood and our model, inside the caller's numpyro code."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro.distributions import Distribution, constraints

from dwjax._arrays import Points, Rows, Values
from dwjax._columns import is_traced
from dwjax._data import Data, as_data
from dwjax._errors import InputError
from dwjax._fitting.problem import problem_for
from dwjax._inputs.checks import check_values, refuse_weights
from dwjax._likelihood.likelihood import row_log_likelihoods
from dwjax._likelihood.packing import MAX_UNITS, rows_of
from dwjax._likelihood.traced_data import refuse_batch, traced_rows
from dwjax._notes import worded
from dwjax._posterior.nuts import frame_of
from dwjax._posterior.prior_draws import log_masses, prior_draws
from dwjax._posterior.priors import checked_for
from dwjax._simulation.inferred_schemes import field_study
from dwjax._simulation.schemes import Rounds, recorded
from dwjax._warnings import warn
from dwjax.distributions import ContinuousZeroInflated, Truncated
from dwjax.distributions._foreign import as_lifetime
from dwjax.distributions._precision import precise

_MOST_REPEATED = 100_000  # Beyond this, a site keeps one term for each row, so that a step stays cheap.
_PRIOR_DRAWS = 16_384


def log_likelihood(dist: Any, data: Any, *, pointwise: bool = False) -> Values:
    """The log-likelihood of any `Data`, differentiable in the distribution's parameters.

    The rows lie along the last axis, against which the distribution's batch shape broadcasts. With `pointwise` there
    is a term for each observation, so a row with a count of 3 gives three.

    Args:
        dist: Any numpyro distribution of one number.
        data: `Data`, or a column of numbers.

    Returns:
        An array with the distribution's leading batch shape.

    Example:
        >>> float(dw.log_likelihood(dw.Weibull(1.0, 1.0), dw.Data([2.0, 3.0], censored=[0, 1])))
        -5.0
    """
    data = _as_given(data)
    if pointwise and not data._is_checked and data._form.counted:
        raise InputError("traced counts leave the number of observations unknown, so there are no pointwise terms")
    if pointwise and data.n > MAX_UNITS:
        raise InputError(f"pointwise values are limited to {MAX_UNITS:,} observations")
    return _terms(dist, data, True) if pointwise else _terms(dist, data, False).sum(-1)


def observe(name: str, dist: Any, data: Any) -> None:
    """Add that likelihood to a numpyro model, as a site with a term for each observation.

    Inside a plate over the rows, there is a term for each row. If the plate is subsampled, give either all the rows or
    those that it chose. Under numpyro's `Predictive`, the site holds new data, censored as yours were, and a site
    "<name>_censored" says which of them are still running.

    Args:
        name: Of the site.
        dist, data: As for `log_likelihood`.

    Example:
        >>> from numpyro.handlers import trace
        >>> sites = trace(lambda: dw.observe("life", dw.Weibull(1.0, 1.0), [2.0, 3.0])).get_trace()
        >>> sites["life"]["value"].tolist()
        [2.0, 3.0]
    """
    data = _as_given(data)
    rows, is_in_plate = len(data.x), not _suits_plate(0)
    if is_in_plate and _suits_plate(rows) and len(numpyro.subsample(np.empty(rows), event_dim=0)) < rows:
        if data._is_checked:
            check_values(type(dist).__name__, _start_of(dist), data, _has_zeros(dist))
        data = jax.tree.map(lambda column: numpyro.subsample(jnp.asarray(column), event_dim=0), data)
    by_rows = not data._is_checked or (is_in_plate and not _suits_plate(data.n))
    repeated = not by_rows and data.n <= max(rows, _MOST_REPEATED)
    places = np.repeat(np.arange(rows), data.counts.astype(int)) if repeated else slice(None)
    terms = _terms(dist, data, repeated)
    if is_predicting():
        replicate(name, dist, data, places, terms.shape)
    else:
        times = jnp.where(data.upper < np.inf, data.upper, jnp.maximum(data.lower, 0))
        numpyro.sample(name, ObservedTerms(terms), obs=times[places])


def _as_given(data: Any) -> Data:
    """Checked, unless it is traced."""
    data = data if isinstance(data, Data) else Data(data)
    if not is_traced(*data._columns):
        return as_data(data)
    refuse_batch(data)
    return data


def _start_of(dist: Any) -> int | None:
    return getattr(as_lifetime(dist), "start", 0) if dist.is_discrete else None


def _has_zeros(dist: Any) -> bool:
    lifetime = as_lifetime(dist)
    return isinstance(getattr(lifetime, "parts", lifetime), ContinuousZeroInflated)


@precise
def _terms(dist: Any, data: Data, repeated: bool) -> Rows:
    lifetime = as_lifetime(dist)
    if dist.batch_shape[-1:] not in ((), (1,), data.x.shape):
        raise InputError(
            f"the distribution's batch shape {dist.batch_shape} must end in 1 or in the number of rows, {len(data.x)}"
        )
    weights = 1 if data.weights is None else data.weights
    if not data._is_checked:
        rows, valid = traced_rows(data, _start_of(dist), _has_zeros(dist))
        return row_log_likelihoods(lifetime, rows) * (data.counts * weights * jnp.where(valid, 1, jnp.nan))
    check_values(type(dist).__name__, _start_of(dist), data, _has_zeros(dist))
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

    Its one latent site, "z", is close to standard normal in the posterior. Each parameter is a deterministic site, and
    so is a type I's scale. numpyro's `Predictive` draws new data at the site "x", from the prior or from your draws.

    Args:
        data, family, priors, start, fixed: As for `posterior`.

    Returns:
        A function to give to numpyro's `MCMC`, `SVI` or `Predictive`.

    Example:
        >>> from numpyro.handlers import substitute, trace
        >>> model = dw.model([210, 480, 655, 820, 1130], "weibull")
        >>> list(trace(substitute(model, {"z": np.zeros(2)})).get_trace())
        ['z', 'scale', 'beta', 'x']
    """
    data = as_data(data)
    problem = problem_for(data, family, start, fixed)
    refuse_weights("a posterior", problem.rows)
    problem, notes = problem.unrounded()
    if notes:
        warn(worded(notes))
        rows = problem.rows
        extras = {"counts": data.counts, "entry": data.entry, "limit": data.limit}
        data = Data.between(np.maximum(rows.x, 0), rows.upper_ends, **extras)
    prior, chosen = checked_for(problem, priors), problem.model.family
    frame = frame_of(prior, problem.sample)

    with jax.enable_x64(True):
        # With this the density in z integrates to the marginal likelihood, as bridge sampling and an ELBO assume.
        constant = float(np.log(np.diag(frame.root)).sum() - log_masses(prior, problem.sample).sum())
        try:
            drawn = np.linalg.solve(
                frame.root, (prior_draws(prior, problem.sample, _PRIOR_DRAWS, 0)[1] - frame.centre).T
            ).T
        except NotImplementedError:  # The prior is improper.
            drawn = None

    def lifetimes() -> None:
        sample = jax.tree.map(jnp.asarray, problem.sample)
        anchor, log_density = prior.anchor(sample), prior.log_density(sample)

        def log_prior(z: Values) -> Values:
            return log_density(frame.centre + frame.root @ z) + constant

        z = numpyro.sample("z", PriorOfZ(log_prior, len(frame.centre), drawn if is_predicting() else None))
        u = prior.ordered_u(frame.centre + frame.root @ z, anchor)
        sites = {name: y for i, (name, y) in enumerate(problem.model.values(u).items()) if i not in problem.model.held}
        sites |= {name: jnp.exp(log(u)) for name, log in chosen.derived.items() if "scale" in name}
        if prior.stand_in is not None:
            sites[prior.stand_in.name] = prior.stand_in.link.value(prior.stand_in.formula(chosen, u))
        for name, value in sites.items():
            numpyro.deterministic(name, value)
        observe("x", chosen.distribution(u), data)

    return lifetimes


def is_predicting() -> bool:
    """`Predictive` masks every site, and gives the model a seed."""
    return numpyro.get_mask() is False and numpyro.prng_key() is not None


def _suits_plate(length: int) -> bool:
    """Whether the plate over the last axis has this size, or there is none."""
    try:
        numpyro.subsample(np.empty(length), event_dim=0)
    except ValueError:
        return False
    return True


class ObservedTerms(Distribution):
    """Log-likelihoods that are known already. Unlike a factor's, its site has the data as its value, for ArviZ."""

    support = constraints.real
    pytree_data_fields = ("log_factor",)

    def __init__(self, log_factor: Values) -> None:
        self.log_factor = log_factor
        super().__init__(jnp.shape(log_factor), validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Values:
        return self.log_factor


class PriorOfZ(Distribution):
    """It can be drawn from only if it is given `draws`. A sampler should start near 0, and not out in the prior."""

    support = constraints.real_vector

    def __init__(self, log_density: Callable[[Values], Values], size: int, draws: Points | None) -> None:
        self._log_density, self._draws = log_density, draws
        super().__init__(event_shape=(size,), validate_args=False)

    def log_prob(self, value: Any, intermediates: Any = None) -> Values:
        return jnp.vectorize(self._log_density, signature="(n)->()")(value)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Values:
        if self._draws is None:
            raise NotImplementedError("only Predictive can draw from this prior, and only if it is proper")
        return jax.random.choice(key, jnp.asarray(self._draws), sample_shape)


def replicate(name: str, dist: Any, data: Data, places: Any, shape: tuple[int, ...]) -> None:
    """New data for the rows in those `places`, as deterministic sites of that shape."""
    first, second = jax.random.split(numpyro.prng_key())
    if data.entry is not None or data.limit is not None:
        dist = Truncated(dist, data.entry, data.limit, validate_args=False)
    # Each observation takes a draw of its own row, from as many layers of draws as the largest count.
    layers = (
        np.zeros(shape[-1], int)
        if isinstance(places, slice)
        else np.arange(len(places)) - np.searchsorted(places, places)
    )
    if dist.batch_shape[-1:] in ((), (1,)):
        x = dist.expand(shape).sample(first)
    else:
        drawn = jnp.moveaxis(dist.sample(first, (layers.max() + 1,)), 0, -2)
        x = drawn[..., layers, np.arange(len(data.x))[places]]
    running = None
    if data._is_checked and data.censored.any():
        rows = jax.tree.map(lambda column: column[places], rows_of(data))
        scheme = field_study(replace(rows, counts=np.ones(len(rows.x)), weights=None), dist.is_discrete)
        scheme = replace(scheme, units=jax.tree.map(lambda column: column[: len(rows.x)], scheme.units))
        if isinstance(scheme.inspections, Rounds):
            scheme = replace(scheme, inspections=jax.tree.map(lambda column: column[: len(rows.x)], scheme.inspections))
        seen = scheme.seen(x, jax.random.exponential(second, shape), dist.is_discrete)
        x, running = recorded(seen), seen.upper_ends == np.inf
    numpyro.deterministic(name, x)
    if running is not None:
        numpyro.deterministic(f"{name}_censored", running)
