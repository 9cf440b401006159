"""A whole chunk as one program: it makes the keys, draws, fits and finds Wald limits without the host."""

from __future__ import annotations

from dataclasses import replace

import jax.numpy as jnp
from scipy.special import ndtri

from dwjax._arrays import Codes, Number
from dwjax._estimators.methods import MLE
from dwjax._estimators.simulated import drawn_maxima, is_one_program, program
from dwjax._families.model import Model
from dwjax._intervals.cases import at_both_ends
from dwjax._intervals.kinds import KINDS, kind_of
from dwjax._intervals.sides import one_sided
from dwjax._intervals.wald import on_own_scale, spread
from dwjax._quantities.quantity import Quantity
from dwjax._simulation.draws import Draws
from dwjax._studies.design import Design
from dwjax._studies.outcomes import OfKind, OfMethod, Outcomes, gathered

Chunk = tuple[OfMethod, list[OfKind]]


def suits(design: Design, draws: Draws) -> bool:
    """A threshold's limits need the sample, to stay below its first failure."""
    plain = (
        all(each == MLE for each in design.methods.values())
        and design.model.family.origin.base is None
        and not design.tests
    )
    return (
        plain and all(kind_of(kind).from_spread for kind in design.kinds) and is_one_program(design.model.family, draws)
    )


def whole_chunk(
    model: Model,
    draws: Draws,
    first: Codes,
    size: int,
    used: Codes,
    kinds: tuple[str, ...],
    quantities: list[Quantity],
    z: Number,
) -> Chunk:
    maxima = drawn_maxima(model, draws, first, size, used)
    values = []
    errors = []
    intervals = [OfKind([]) for _ in kinds]
    for quantity in quantities:
        centre, se = spread(model.family, quantity.formula, maxima)
        values.append(jnp.where(jnp.isnan(maxima.u[:, 0]), jnp.nan, quantity.value(centre)))
        errors.append(on_own_scale(quantity, centre, se))
        for (limits, _), from_spread in zip(intervals, (KINDS[kind].from_spread for kind in kinds), strict=True):
            assert from_spread is not None
            limits.append(at_both_ends(values[-1]) if quantity.constant else from_spread(quantity, centre, se, z))
    return OfMethod(maxima.cause, values, errors), intervals


_whole_chunk = program(whole_chunk, 5)


def launch(design: Design, draws: Draws, first: int, size: int, used: int) -> Chunk:
    """It returns at once, while the device works."""
    unnamed = [replace(quantity, name="") for quantity in design.quantities]  # So that B10 and B20 share a kernel.
    return _whole_chunk(
        design.model, draws, first, size, used, (*design.kinds,), unnamed, ndtri(design.request.tails[1])
    )


def finish(design: Design, chunk: Chunk) -> Outcomes:
    maxima, two_sided = chunk
    sides = [design.request.side] * len(design.quantities)
    kinds = [OfKind(list(map(one_sided, design.quantities, limits, sides))) for limits, _ in two_sided]
    return gathered([maxima] * len(design.methods), kinds, [], len(design.quantities), design.with_errors)
