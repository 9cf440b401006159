"""Holding parameters as numpyro expects: checked, broadcast, and as a pytree that survives scan and vmap."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution
from numpyro.distributions.batch_util import promote_batch_shape, vmap_over

from dwjax._arrays import Flags, Number, Values
from dwjax._errors import InputError
from dwjax._numerics.in_logs import in_logs
from dwjax._numerics.stable import as_parameter, exp, log


def require(name: str, value: Number, valid: Flags | bool, expected: str) -> None:
    """Check a parameter whose value is known; traced ones pass."""
    if not isinstance(valid, jax.core.Tracer) and not np.all(valid):
        culprit = np.asarray(value)[~np.asarray(valid)].ravel()[0]
        raise InputError(f"{name} must be {expected}, not {culprit}")


class Parametrised(Distribution):
    """Takes the parameters named in `arg_constraints`, and then the distributions named in `wraps`."""

    arg_constraints: ClassVar[dict[str, Any]] = {}  # type: ignore[misc]
    wraps: ClassVar[tuple[str, ...]] = ()
    # Parameters that are stored in another form, and the fields that hold them.
    _stored_as: ClassVar[dict[str, str]] = {}
    # Set by fitting, which knows the logs of parameters that may have rounded to 1.
    pytree_data_fields: tuple[str, ...] = ("_logs",)
    _logs: dict[str, Number] | None = None

    def __init__(self, *values: Any, validate_args: bool | None = None, **named: Any) -> None:
        self._assign(self._initial_fields(values, named), validate_args)
        if validate_args or (validate_args is None and Distribution._validate_args):
            self.validate_args(strict=False)

    def _initial_fields(self, values: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
        names = [*self.arg_constraints, *self.wraps]
        given = dict(zip(names, values, strict=False)) | named
        if len(values) + len(named) != len(names) or {*given} != {*names}:
            raise TypeError(f"{type(self).__name__} takes the parameters {', '.join(names)}")
        return {name: value if name in self.wraps else as_parameter(value) for name, value in given.items()}

    def _assign(self, fields: dict[str, Any], validate_args: bool | None = False) -> None:
        self.__dict__.update(fields)
        Distribution.__init__(self, batch_shape=self._shape(), validate_args=False)
        self._rank, self._validate_args = len(self.batch_shape), bool(validate_args)

    @classmethod
    def _unchecked(cls, **fields: Any) -> Any:
        """Build from the stored fields, which can express values that the arguments would round."""
        distribution = cls.__new__(cls)
        distribution._assign(fields)
        return distribution

    def _exp_of(self, log_field: str, name: str) -> Number:
        """A parameter that is stored as its log: as the caller gave it, if they did."""
        given = self.__dict__.get("_given", {})
        return given[name] if name in given else exp(getattr(self, log_field))

    def _log_of(self, name: str) -> Number:
        return self._logs[name] if self._logs and name in self._logs else log(getattr(self, name))

    def _leaves(self) -> list[Number]:
        return jax.tree.leaves(Distribution.tree_flatten(self)[0])

    def _shape(self) -> tuple[int, ...]:
        """The batch shape as it is now. Under scan and vmap, numpyro's `batch_shape` stays what it was."""
        parts = jax.tree.leaves(Distribution.tree_flatten(self)[0], lambda part: isinstance(part, Parametrised))
        return jnp.broadcast_shapes(*(p._shape() if isinstance(p, Parametrised) else np.shape(p) for p in parts))

    def _points(self, x: Any) -> Values:
        """x as floats of the full broadcast shape."""
        x = as_parameter(x)
        x = jnp.asarray(x, jnp.result_type(x, *self._leaves(), float))
        return jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, self._shape()))

    def _checked(self, value: Any) -> Any:
        if self._validate_args:
            self._validate_sample(jnp.asarray(value))  # It warns of values outside the support.
        return value

    def _frozen(self) -> Any:
        return jax.tree.map(jax.lax.stop_gradient, self)

    # numpyro keeps the fields in a set, whose order changes from one process to the next.

    @classmethod
    def gather_pytree_data_fields(cls) -> tuple[str, ...]:
        return tuple(sorted({*super().gather_pytree_data_fields(), *cls.wraps}))

    @classmethod
    def gather_pytree_aux_fields(cls) -> tuple[str, ...]:
        return tuple(sorted(super().gather_pytree_aux_fields()))

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """The leaves get one rank, so that an axis which scan or vmap puts in front lines up in all of them."""
        fields, static = super().tree_flatten()
        rank = self.__dict__.get("_rank")
        if not rank:
            return fields, static
        dtype = np.result_type(*(getattr(leaf, "dtype", 0.0) for leaf in self._leaves()))

        def padded(leaf: Number) -> Values:
            array = np.asarray(leaf, dtype) if isinstance(leaf, float) else leaf
            return array if array.ndim == rank else array.reshape((1,) * (rank - array.ndim) + array.shape)

        return jax.tree.map(padded, fields), static


def with_logs(formula: Callable[..., Values]) -> Callable[..., Values]:
    """A user's formula, which in a fitted distribution keeps the digits of numbers near 1."""

    @wraps(formula)
    def call(self: Parametrised, *args: Any, **kwargs: Any) -> Values:
        if (logs := self._logs) is None:
            return formula(self, *args, **kwargs)

        def traced() -> Values:
            own = copy.copy(self)
            own.__dict__.update({name: jnp.exp(value) for name, value in logs.items()}, _logs=None)
            return formula(own, *args, **kwargs)

        return in_logs(traced)

    return call


@promote_batch_shape.register
def _promoted(distribution: Parametrised) -> Parametrised:
    promoted = copy.copy(distribution)
    promoted._batch_shape = jnp.broadcast_shapes(distribution.batch_shape, distribution._shape())
    return promoted


@vmap_over.register
def _axes(distribution: Parametrised, **axes: Any) -> Parametrised:
    names = distribution.gather_pytree_data_fields()
    stored = {distribution._stored_as.get(name, name): axis for name, axis in axes.items() if axis is not None}
    if unknown := stored.keys() - {*names}:
        raise TypeError(f"{type(distribution).__name__} has no parameter {unknown.pop()!r}")
    if getattr(distribution, "_logits", None) is not None:  # They go wherever their share goes.
        stored["_logits"] = stored.get(next(iter(distribution.arg_constraints)))
    if distribution._logs is not None:
        stored["_logs"] = {name: stored.get(name) for name in distribution._logs}
    return distribution.tree_unflatten(distribution.tree_flatten()[1], tuple(map(stored.get, names)))
