"""A whole chunk as one program: it makes the keys, draws, fits and finds Wald limits without the host."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

from dwjax._arrays import Array, Codes, Number
from dwjax._estimators.methods import MLE
from dwjax._estimators.simulated import drawn_maxima, is_one_program, program
from dwjax._families.model import Model
from dwjax._inference.kinds import KINDS, kind_of
from dwjax._inference.quantity import Quantity
from dwjax._inference.wald import on_own_scale, spread
from dwjax._runtime.compiling import to_host
from dwjax._simulation.draws import Draws
from dwjax._status import status_of
from dwjax._studies.design import Design
from dwjax._studies.outcomes import Outcomes


class Chunk(NamedTuple):
    """The replicates lie along the last axis, which a CPU writes fastest."""

    cause: Codes
    values: Array  # By quantity.
    errors: Array  # Likewise.
    limits: list[list[Array]]  # By kind and quantity; each is a pair for each replicate.


def suits(design: Design, draws: Draws) -> bool:
    """A threshold's limits need the sample, to stay below its first failure."""
    plain = all(each == MLE for each in design.methods.values()) and design.model.family.origin.base is None
    return (
        plain and all(kind_of(kind).from_spread for kind in design.kinds) and is_one_program(design.model.family, draws)
    )


def whole_chunk(
    model: Model, draws: Draws, first: Codes, size: int, kinds: tuple[str, ...], quantities: list[Quantity], z: Number
) -> Chunk:
    maxima, values, errors, limits = drawn_maxima(model, draws, first, size), [], [], [list[Array]() for _ in kinds]
    for quantity in quantities:
        centre, se = spread(model.family, quantity.formula, maxima)
        values.append(jnp.where(jnp.isnan(maxima.u[:, 0]), jnp.nan, quantity.value(centre)))
        errors.append(on_own_scale(quantity, centre, se))
        for found, from_spread in zip(limits, (KINDS[kind].from_spread for kind in kinds), strict=True):
            assert from_spread is not None
            pair = jnp.stack([values[-1]] * 2, 1)
            found.append(pair if quantity.constant else from_spread(quantity, centre[:, None], z * se[:, None]))
    return Chunk(maxima.cause, jnp.stack(values), jnp.stack(errors), limits)


_whole_chunk = program(whole_chunk, 4)


def launch(design: Design, draws: Draws, first: int, size: int) -> Chunk:
    """It returns at once, while the device works."""
    unnamed = [replace(quantity, name="") for quantity in design.quantities]  # So that B10 and B20 share a kernel.
    return _whole_chunk(design.model, draws, first, size, (*design.kinds,), unnamed, ndtri(design.request.tails[1]))


def outcomes_of(design: Design, chunk: Chunk) -> Outcomes:
    (cause, values, errors, found), side = to_host(chunk), design.request.side
    limits = np.empty((len(cause), len(design.kinds), len(design.quantities), 2))
    for k, of_kind in enumerate(found):
        for j, (quantity, pairs) in enumerate(zip(design.quantities, of_kind, strict=True)):
            limits[:, k, j] = quantity.one_sided(pairs, side)

    def for_each_method(each: Array) -> Array:
        return each[:, None].repeat(len(design.methods), 1)

    status, failed = for_each_method(status_of(cause).astype(np.int8)), np.zeros(limits.shape[:2], np.int32)
    return Outcomes(
        for_each_method(values.T), status, limits, failed, for_each_method(errors.T) if design.with_errors else None
    )
