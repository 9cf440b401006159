"""Evaluating a formula so that numbers near 1 keep their digits.

Papers write (1 - q^(x^beta))^gamma, where q, or the whole, can round to 1. The formula's steps are run again, with each
exponential known by its log. Its log, its powers and its distance from 1 are then taken from that.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from dwjax._arrays import Values
from dwjax._numerics.logs import quick_log, quick_log1p, quick_power
from dwjax._numerics.stable import log1mexp, log1pexp
from dwjax._numerics.tails import log_beta_cdf, log_gamma_tails

_RESHAPING = ("convert_element_type", "broadcast_in_dim", "copy")
_VECTORISED: dict[str, Callable[..., Values]] = {"log": quick_log, "log1p": quick_log1p, "pow": quick_power}
_INCOMPLETE = ("igamma", "igammac", "regularized_incomplete_beta")


class _Number(NamedTuple):
    """A value, and what else is known of it. Where that does not apply to an entry, its log is NaN."""

    value: Any
    form: str = ""  # "exp" for exp(log), "-exp" for -exp(log), and "expm1" for exp(log) - 1.
    log: Any = None
    is_true_log: bool = False  # Whether a NaN log means that the value has none, so that nothing else need be tried.
    is_positive: bool = False  # Whether, besides, the value cannot be negative.
    is_varying: bool = False  # Whether it depends on the parameters or the data, and so is no whole constant.

    @classmethod
    def exactly(cls, value: Any, form: str, log: Any, is_exact: bool = True) -> _Number:
        return cls(value, form, log, is_exact, is_exact)


def in_logs(formula: Callable[[], Values]) -> Values:
    traced = jax.make_jaxpr(formula)()
    return _run(traced, [])[0].value


def _run(traced: Any, arguments: list[_Number]) -> list[_Number]:
    program = traced.jaxpr
    constants = [_Number(value, is_varying=isinstance(value, jax.core.Tracer)) for value in traced.consts]
    known = dict(zip([*program.constvars, *program.invars], [*constants, *arguments], strict=True))

    def read(atoms: list[Any]) -> list[_Number]:
        return [_Number(atom.val) if isinstance(atom, Literal) else known[atom] for atom in atoms]

    for step in program.eqns:
        operands = read(step.invars)
        results = _run(step.params["jaxpr"], operands) if step.primitive.name == "jit" else _step(step, operands)
        is_varying = any(each.is_varying for each in operands)
        known.update(zip(step.outvars, (each._replace(is_varying=is_varying) for each in results), strict=True))
    return read(program.outvars)


def _step(step: Any, operands: list[_Number]) -> list[_Number]:
    def usual(*values: Any) -> Any:
        if name in _VECTORISED and all(atom.aval.dtype == np.float64 for atom in step.invars):
            return _VECTORISED[name](*map(jnp.asarray, values))
        return step.primitive.bind(*values, **step.primitive.get_bind_params(step.params))

    values, name = [each.value for each in operands], step.primitive.name
    if name in _INCOMPLETE:
        return [_incomplete(name, *values)]
    value = usual(*values)
    if step.primitive.multiple_results:
        return list(map(_Number, value))
    if not operands or not jnp.issubdtype(value.dtype, jnp.floating):
        return [_Number(value)]
    if name in _RESHAPING and operands[0].form:
        return [operands[0]._replace(value=value, log=usual(operands[0].log))]

    def where_known(log: Values, function: Callable[[Values], Values], is_always: bool) -> Values:
        """A dropped branch gets a harmless value, because reverse mode multiplies its derivative by 0."""
        if is_always:
            return function(log)
        known = ~jnp.isnan(log)
        plain = usual(jnp.where(known, 0.5, values[0]), *values[1:]) if name != "sub" else value
        return jnp.where(known, function(jnp.where(known, log, 0)), plain)

    if name == "pow" and operands[1].is_varying and operands[0].form != "exp":
        operands = [_Number(values[0], "exp", _log(jnp.asarray(values[0], value.dtype)), is_true_log=True), operands[1]]
    logs, first, last = [each.log for each in operands], operands[0], operands[-1]
    match name, *(each.form or ("one" if _is_one(each.value) else "") for each in operands):
        case (("exp" | "expm1"), _):
            number = _Number.exactly(value, name, values[0])
        case "log", "exp":
            number = _Number(where_known(logs[0], jnp.asarray, first.is_true_log))
        case "log1p", "-exp":
            number = _Number(where_known(_log_complement(logs[0]), jnp.asarray, first.is_positive))
        case (("pow" | "integer_pow"), "exp", *_):
            known = jnp.isfinite(logs[0])
            power = values[1] if name == "pow" else step.params["y"]
            at_ends = jax.lax.stop_gradient(jnp.where(power == 0, 0, logs[0] * power))
            raised = jnp.where(known, jnp.where(known, logs[0], 0) * power, at_ends)
            # A negative number has only whole powers, which a formula writes as constants.
            is_exact = first.is_positive or (first.is_true_log and name == "pow" and last.is_varying)
            number = _Number.exactly(where_known(raised, jnp.exp, is_exact), "exp", raised, is_exact)
        case (("mul" | "div"), "exp", "exp"):
            log = logs[0] + logs[1] if name == "mul" else logs[0] - logs[1]
            number = _Number.exactly(value, "exp", log, first.is_positive and last.is_positive)
        case (("mul" | "div"), "exp", _):
            number = _Number(value, "exp", logs[0] + _log(values[1]) * (1 if name == "mul" else -1))
        case (("mul" | "div"), _, "exp"):
            number = _Number(value, "exp", _log(values[0]) + logs[1] * (1 if name == "mul" else -1))
        case "min", "exp", "one":
            number = _Number(value, "exp", jnp.minimum(logs[0], 0))
        case "neg", "exp":
            number = first._replace(value=value, form="-exp")
        case "neg", "expm1":
            number = _Number(value, "exp", _log_complement(logs[0]), first.is_positive)
        case "sub", "exp", "one":
            less_one = where_known(logs[0], jnp.expm1, first.is_positive)
            number = _Number.exactly(less_one, "expm1", logs[0], first.is_positive)
        case "sub", "one", "exp":
            complement = where_known(logs[1], lambda log: -jnp.expm1(log), last.is_positive)
            number = _Number(complement, "exp", _log_complement(logs[1]), last.is_positive)
        case ("log1p", "exp") if first.is_positive:
            number = _Number(log1pexp(logs[0]))
        case ("add", "one", "exp") | ("add", "exp", "one") if first.is_positive or last.is_positive:
            number = _Number.exactly(value, "exp", log1pexp(logs[0] if first.is_positive else logs[1]))
        case (("add" | "sub"), "one", _):
            number = _Number(value, "exp", _log1p(values[1] if name == "add" else -values[1]), is_true_log=True)
        case "add", _, "one":
            number = _Number(value, "exp", _log1p(values[0]), is_true_log=True)
        case _:
            number = _Number(value)
    return [number]


def _incomplete(name: str, *values: Values) -> _Number:
    """JAX's incomplete gamma and beta functions lack the derivatives that a fit needs."""
    *shapes, x = values
    inside = (x > 0) & (x < (1 if len(shapes) == 2 else jnp.inf))
    at = jnp.where(inside, x, 0.5)
    if len(shapes) == 2:
        log = log_beta_cdf(shapes[0], shapes[1], jnp.log(at) - jnp.log1p(-at))
    else:
        log = log_gamma_tails(shapes[0], at)[name == "igammac"]
    outside = jnp.where(jnp.isnan(x), x, (x > 0) != (name == "igammac"))
    return _Number(jnp.where(inside, jnp.exp(log), outside), "exp", jnp.where(inside, log, jnp.nan))


def _log(x: Values) -> Values:
    return jnp.where(x > 0, quick_log(jnp.where(x > 0, x, 1)), jnp.where(x == 0, -jnp.inf, jnp.nan))


def _log1p(x: Values) -> Values:
    return jnp.where(x > -1, quick_log1p(jnp.where(x > -1, x, 0)), jnp.where(x == -1, -jnp.inf, jnp.nan))


def _is_one(value: Any) -> bool:
    return not isinstance(value, jax.core.Tracer) and np.ndim(value) == 0 and bool(np.asarray(value) == 1)


def _log_complement(log: Values) -> Values:
    """log(1 - exp(log))."""
    below = log < 0
    return jnp.where(below, log1mexp(-jnp.where(below, log, -1)), jnp.where(log == 0, -jnp.inf, jnp.nan))
