"""Estimation as a pure function, for use inside the caller's own JAX code."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Flags, Rows, Scalar
from dwjax._data import LARGEST_COUNT, aligned
from dwjax._estimators.implicit import differentiable_estimate
from dwjax._estimators.methods import RIGHT, Method, demands, find_method
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inputs.checks import model_for
from dwjax._likelihood.packing import Layout
from dwjax._public import public
from dwjax._runtime.compiling import usual_flags
from dwjax._sample import Sample
from dwjax._status import Cause, status_of


@public
class Estimate(NamedTuple):
    """A pytree of arrays. `status` is a `Status` code, and what has no value is NaN."""

    params: dict[str, Scalar]
    se: dict[str, Scalar]
    loglik: Scalar
    status: Codes


def estimate(
    x: Any,
    family: Any,
    *,
    method: str = "mle",
    counts: Any = None,
    censored: Any = None,
    start: int | None = None,
    fixed: Mapping[str, Any] | None = None,
    **options: str,
) -> Estimate:
    """`fit` as a pure function of arrays, for `jit`, `vmap`, `scan` and `grad`. It needs JAX's 64-bit mode.

    `x`, `counts`, `censored` and the values in `fixed` may be traced. Data with no estimate get a status, and so do
    invalid data. `start` is by default the family's own, whatever the data hold. Derivatives go through "mle".
    """
    if jax.dtypes.canonicalize_dtype(float) != np.float64:
        raise ValueError(
            "dw.estimate needs 64-bit floats: call jax.config.update('jax_enable_x64', True) before making any array. "
            "dw.fit and dw.fit_many need no such setting"
        )
    (counts, censored), x = aligned(x, counts, censored), jnp.asarray(x, float)
    if x.ndim != 1 or not len(x):
        raise ValueError(f"x must be one sample, but has shape {x.shape}; for several, use jax.vmap")
    columns = {"counts": counts, "censored": censored}
    counts, censored = (None if column is None else jnp.asarray(column) for column in columns.values())
    for name, column in zip(columns, (counts, censored), strict=True):
        if column is not None and column.shape != x.shape:
            raise ValueError(f"{name} has shape {column.shape}, but x has shape {x.shape}")
    model = _model(find_family(family, start), fixed or {})
    chosen = find_method(method, model, demands(model, []) + ([] if censored is None else [RIGHT]), options)
    if chosen.layout is Layout.UNITS and counts is not None:
        raise ValueError(f"method {method!r} needs a row for each observation, so here it takes no counts")
    with usual_flags():
        return _estimate(chosen, model, x, counts, censored)


def _model(family: Family, fixed: Mapping[str, Any]) -> Model:
    traced = {name: value for name, value in fixed.items() if isinstance(value, jax.core.Tracer)}
    model_for(family, {**fixed, **dict.fromkeys(traced, 0.5)})  # For its checks.
    links = [(i, name, link) for i, (name, link) in enumerate(family.links.items()) if name in fixed]
    return Model(family, {i: link.coordinate(jnp.asarray(fixed[name], float)) for i, name, link in links})


@partial(jax.jit, static_argnums=0)
def _estimate(method: Method, model: Model, x: Rows, counts: Rows | None, censored: Flags | None) -> Estimate:
    usable = _in_support(model.family, x, censored)
    counts = jnp.ones_like(x) if counts is None else counts.astype(float)
    valid = jnp.all((counts == 0) | (usable & (counts > 0) & (counts < jnp.inf)))
    for i, y in model.held.items():
        link = list(model.family.links.values())[i]
        valid &= jnp.isfinite(y) & (link.lower <= y) & (y <= link.upper)
    sample = Sample(jnp.where(usable, x, 1), counts, None if censored is None else censored != 0)
    found = differentiable_estimate(method, model, sample if method.layout is Layout.ANY else sample.in_order())

    cause, blank = jnp.where(valid, found.cause, int(Cause.INVALID_DATA)), jnp.where(valid, 1, jnp.nan)
    found = found._replace(u=found.u * blank, cause=cause)
    return Estimate(model.values(found.u), model.standard_errors(found), found.loglik * blank, status_of(cause))


def _in_support(family: Family, x: Rows, censored: Flags | None) -> Flags:
    exact = x > 0 if family.start is None else x >= family.start
    inside = exact if censored is None else jnp.where(censored == 1, x >= 0, exact & (censored == 0))
    return inside & ((x == jnp.floor(x)) & (x < LARGEST_COUNT) if family.discrete else x < jnp.inf)
