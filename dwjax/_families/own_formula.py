"""What a family with a user's class computes just now, so that no kernel of an earlier formula is run for it."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Scalar, Vector
from dwjax._families.family import Family, Spec, leaves_of
from dwjax._numerics.links import limits_of
from dwjax._runtime.kernel_cache import Nameless
from dwjax._runtime.own_code import members_of, plain_state, read_afresh, trace_digest
from dwjax.distributions import ContinuousLifetime, DiscreteLifetime

# The members that the trace of `_formula`, or else `_described`, stands for.
_COVERED = {"cumulative_hazard", "discrete_hazard", "arg_constraints", "roles", "start", "wraps", "_summed"}
_OVERRIDABLE = {name for name in dir(DiscreteLifetime) + dir(ContinuousLifetime) if not name.startswith("__")}


def _classes(family: Family) -> list[type]:
    return [part for part in leaves_of(family.spec) if isinstance(part, type)]


def _formula(family: Family, u: Vector, t: Scalar) -> Any:
    distribution = family.distribution(u)
    if family.summed:
        return distribution._step(t)
    return distribution._log_density(t), distribution.cumulative_hazard(t) if family.has_cdf else 0


def _state_of(family: Family) -> Any:
    return plain_state([list(members_of(cls).values()) for cls in _classes(family)])


def read_family(family: Family) -> bytes:
    """Once for each call that a user makes. It returns a digest of the formula."""
    base = family.row_family
    if not base.is_own:
        return b""
    what, state = f"the formula of {base.name}", _state_of(base)
    return read_afresh(base, what, partial(_formula, base), np.ones(len(base.links)), 2.0, in_class=True, state=state)


def traced_identity(family: Family) -> tuple[Any, ...]:
    """What tells it from any other in any process, if its classes give nothing but their formulas."""
    base = family.row_family
    inferred = repr([base.roles, base.coordinates.about_log_time, base.prior.on_outline])
    reading = read_family(family)
    formula = _with_derivatives(base, reading) if _state_of(base) is None else reading.hex()
    return _described(family.spec), family.start, inferred, formula


def _described(spec: Spec) -> Any:
    if not isinstance(spec, type):
        return tuple(map(_described, spec)) if isinstance(spec, tuple) else spec
    cls: Any = spec
    own = members_of(cls)
    if own and not issubclass(cls, DiscreteLifetime | ContinuousLifetime):
        raise Nameless
    ours = {name for name, member in own.items() if getattr(member, "__module__", "").startswith("dwjax.")}
    if own.keys() & _OVERRIDABLE - _COVERED - ours:
        raise Nameless
    ranges = [(name, type(each).__name__, limits_of(each)) for name, each in cls.arg_constraints.items()]
    declared = [getattr(cls, name, None) for name in ("roles", "start", "wraps", "is_discrete", "_summed")]
    bases = [f"{each.__module__}.{each.__qualname__}" for each in cls.__mro__[bool(own) :]]
    return repr([cls.__name__, bases, ranges, [each for each in declared if not isinstance(each, property)]])


@lru_cache(maxsize=256)
def _with_derivatives(family: Family, reading: bytes) -> str:
    """A formula that is not plain may have its own rules for derivatives, which its trace does not show."""

    def sloped(function: Any) -> Any:
        return lambda *at: jax.jvp(function, at, at)

    return trace_digest(sloped(sloped(partial(_formula, family))), np.ones(len(family.links)), np.ones(3)).hex()
