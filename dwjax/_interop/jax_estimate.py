"""Estimation as a pure function, for use inside the caller's own JAX code."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Matrix, Scalar
from dwjax._data import Data, least_form, on_device, unchecked
from dwjax._errors import InputError
from dwjax._estimators.implicit import differentiable_estimate
from dwjax._estimators.methods import Method, demands
from dwjax._estimators.own import OwnMethod
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inputs.checks import model_for
from dwjax._likelihood.packing import BY_UNITS
from dwjax._likelihood.traced_data import refuse_batch, traced_sample
from dwjax._numerics.stable import tied
from dwjax._posterior.point_estimates import PosteriorMethod
from dwjax._public import public
from dwjax._results.method_lookup import choose_method
from dwjax._runtime.callers_vmap import on_mesh_of
from dwjax._runtime.compiling import usual_flags
from dwjax._status import Cause, status_of


class _Fields(NamedTuple):
    params: dict[str, Scalar]
    se: dict[str, Scalar]
    loglik: Scalar
    status: Codes


@public
class Estimate(_Fields):
    """The result of `dw.estimate`: a JAX pytree of arrays, in which anything that has no value is NaN.

    It unpacks as (params, se, loglik, status).

    Attributes:
        params, se: Dicts of the estimates and their standard errors.
        loglik: The log-likelihood at the estimate.
        status: A `Status`, as an integer code.
        names: The parameters in the order of `cov`. The dicts cannot show that order, since JAX sorts their keys.

    Example:
        >>> import jax
        >>> with jax.enable_x64(True):
        ...     estimate = dw.estimate(np.array([210, 480, 655, 820, 1130]), "weibull")
        ...     print(estimate.names, estimate.cov.shape)
        ('scale', 'beta') (2, 2)
    """

    names: tuple[str, ...] = ()  # The parameters in the family's order, as in `Fit.cov`.
    _cov: tuple[tuple[Scalar, ...], ...] = ()  # By row and column, so that every leaf has one number for a sample.

    @property
    def cov(self) -> Matrix:
        """The covariance of the parameters, along the last two axes."""
        return jnp.stack([jnp.stack(row, -1) for row in self._cov], -2)


def _assembled(names: tuple[str, ...], parts: Any) -> Estimate:
    estimate = Estimate(*parts[:-1])
    estimate.names, estimate._cov = names, parts[-1]
    return estimate


def _taken_apart(estimate: Estimate) -> tuple[list[tuple[Any, Any]], tuple[str, ...]]:
    keys = map(jax.tree_util.GetAttrKey, [*estimate._fields, "cov"])
    return list(zip(keys, [*estimate, estimate._cov], strict=True)), estimate.names


jax.tree_util.register_pytree_with_keys(Estimate, _taken_apart, _assembled)


def estimate(
    x: Any,
    family: Any,
    *,
    method: Any = "mle",
    counts: Any = None,
    censored: Any = None,
    start: int | None = None,
    fixed: Mapping[str, Any] | None = None,
    **options: str,
) -> Estimate:
    """`fit` as a pure function, for use under `jit`, `vmap`, `scan` and `grad`. It needs JAX's 64-bit mode.

    Args:
        x: `Data`, or an array of values. It may be traced, as may `counts`, `censored` and the values in `fixed`.
        family, fixed, **options: As for `fit`.
        method: As for `fit`, except for the posterior mean and median. Derivatives go through "mle".
        counts, censored: As for `Data`, if `x` is an array.
        start: Where a discrete support begins. By default it is the family's own, whatever the data hold.

    Returns:
        An `Estimate`. Data that have no estimate, or are invalid, get a status and raise nothing.

    Example:
        >>> import jax
        >>> with jax.enable_x64(True):
        ...     estimate = dw.estimate(np.array([210, 480, 655, 820, 1130]), "weibull")
        >>> round(float(estimate.params["beta"]), 2), dw.Status(int(estimate.status)).name
        (2.28, 'OK')
    """
    if jax.dtypes.canonicalize_dtype(float) != np.float64:
        raise InputError(
            "dw.estimate needs 64-bit floats: call jax.config.update('jax_enable_x64', True) before making any array. "
            "dw.fit and dw.fit_many need no such setting"
        )
    if not isinstance(x, Data):
        x = on_device(x, counts, censored)
    elif counts is not None or censored is not None:
        raise InputError("Data holds its own counts and censoring, so give neither beside it")
    refuse_batch(x)
    data = unchecked(least_form(*x._columns[:3]), x._columns) if x._is_checked else x
    model = _model(find_family(family, start), fixed or {})
    with usual_flags():
        # mle takes every kind of row, so it is spared the trace that finds out which there are.
        rows = [] if method == "mle" else [jax.eval_shape(lambda: traced_sample(data, model.family)[0])]
        chosen = choose_method(method, model, demands(model, rows), options)
        if isinstance(chosen, PosteriorMethod):
            raise InputError(f"method {chosen.name!r} is not a pure function; use dw.fit, dw.fit_many or dw.study")
        if chosen.layout in BY_UNITS and data._form.counted:
            raise InputError(f"method {chosen.name!r} needs a row for each observation, so here it takes no counts")
        # JAX would go on using the first trace of a user's function, whatever it has come to compute since.
        compute = _estimate if isinstance(chosen, OwnMethod) else _compiled_estimate
        with on_mesh_of(model, data):
            return compute(chosen, model, data)


def _model(family: Family, fixed: Mapping[str, Any]) -> Model:
    traced = {name: value for name, value in fixed.items() if isinstance(value, jax.core.Tracer)}
    model_for(family, {**fixed, **dict.fromkeys(traced, 0.5)})  # For its checks.
    links = [(i, name, link) for i, (name, link) in enumerate(family.links.items()) if name in fixed]
    return Model(family, {i: link.coordinate(jnp.asarray(fixed[name], float)) for i, name, link in links})


def _estimate(method: Method, model: Model, data: Data) -> Estimate:
    model, data = tied((model, data), model, data)  # Any one of them may be what differs between devices.
    sample, valid = traced_sample(data, model.family)
    for i, y in model.held.items():
        link = list(model.family.links.values())[i]
        valid &= jnp.isfinite(y) & (link.lower <= y) & (y <= link.upper)
    estimate = differentiable_estimate(method, model, sample)

    cause = jnp.where(valid, estimate.cause, int(Cause.INVALID_DATA))
    blank = jnp.where(valid, 1, jnp.nan)
    estimate = estimate._replace(u=estimate.u * blank, cause=cause)
    mean_weight = 1 if data.weights is None else jnp.sum(data.counts * data.weights) / jnp.sum(data.counts)
    parts = (
        model.values(estimate.u),
        model.standard_errors(estimate),
        estimate.loglik * blank * mean_weight,
        status_of(cause),
    )
    return _assembled(tuple(model.family.links), [*parts, tuple(map(tuple, model.covariance(estimate)))])


_compiled_estimate = jax.jit(_estimate, static_argnums=0)
