"""Wald limits by the delta method, on a quantity's natural scale or on its unconstrained one."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtri

from dwjax._arrays import Limits, Number, Scalar
from dwjax._families.family import Family
from dwjax._families.model import RawEstimate
from dwjax._intervals.cases import Interval, Kind, Request, around_maxima
from dwjax._notes import Note, Remedy, use
from dwjax._numerics.links import REAL
from dwjax._numerics.stable import namespace
from dwjax._quantities.quantity import Fitted, Formula, Quantity, linearise
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel, to_host
from dwjax._runtime.device_arrays import beside, is_resident, portable

_BOTH_WAYS = np.array([-1, 1])
_UNSCALED = Note(
    "unscaled",
    "the quantity seems to have no bound, so these are the wald limits",
    (Remedy("state", "its range with dw.quantity, if it has one"),),
)


@portable()
def _plain(quantity: Quantity, centre: Scalar, se: Scalar, z: Number) -> Limits:
    """The papers' limits: symmetric about the estimate, then clipped to the quantity's range."""
    xp = namespace(centre)
    link = quantity.link
    centre = centre[:, None]
    reach = z * se[:, None]
    half_width = xp.where(reach == 0, 0, xp.abs(link.slope(centre)) * reach)
    return quantity.rounded(xp.clip(link.value(centre) + half_width * _BOTH_WAYS, *link.range))


@portable()
def _unconstrained(quantity: Quantity, centre: Scalar, se: Scalar, z: Number) -> Limits:
    if quantity.linear:
        return _plain(quantity, centre, se, z)
    free = quantity.link.unbounded
    middle = free.coordinate(centre[:, None])
    return quantity.limits(free.value(middle + z * se[:, None] / abs(free.slope(middle)) * _BOTH_WAYS))


def _find(from_spread: Callable[..., Limits], fitted: Fitted, quantity: Quantity, request: Request) -> Interval:
    formula = quantity.formula
    limits = from_spread(quantity, *_spreads(fitted.model.family, formula, fitted.estimates), ndtri(request.tails[1]))
    is_unbounded = callable(formula.kind) and quantity.link == REAL and not quantity.linear
    unscaled = is_unbounded and from_spread is _unconstrained

    def notes(case: int) -> list[Note]:
        if fitted.estimates.cause[case] != 0:
            return [Note("boundary", "Wald limits do not hold on a boundary", use("profile", "posterior"))]
        no_gradient = Note("no_gradient", "the quantity has no gradient here", use("bootstrap", "posterior"))
        return [no_gradient] if np.isnan(limits[case]).any() else ([_UNSCALED] if unscaled else [])

    return Interval(limits, notes)


WALD, WALD_LOG = (
    Kind(around_maxima(partial(_find, each)), frozenset({"maxima"}), from_spread=each)
    for each in (_plain, _unconstrained)
)


def spread(family: Family, formula: Formula, estimates: RawEstimate) -> tuple[Scalar, Scalar]:
    """For each estimate, the coordinate and its standard error. An entry of u needs no kernel."""
    xp = namespace(estimates.u)
    if formula.is_entry_of_u:
        centre = estimates.u[:, formula.argument]
        se = xp.sqrt(estimates.cov[:, formula.argument, formula.argument])
    else:
        centre, se, _ = on_each(partial(linearise, family, formula), estimates)
        se = xp.where(xp.isfinite(centre), se, np.nan)
    if callable(formula.kind):  # It may move in steps, like the quantile of a count.
        se = xp.where(se > 0, se, np.nan)
    # On a boundary the estimate is not normal, however large the sample.
    return centre, xp.where(estimates.cause == 0, se, np.nan)


_spread_each = kernel(0)(spread)


def _spreads(family: Family, formula: Formula, estimates: RawEstimate) -> tuple[Scalar, Scalar]:
    if formula.is_entry_of_u and not is_resident(estimates):
        return spread(family, formula, to_host(estimates))
    return beside(estimates, _spread_each(family, formula, estimates))


@portable()
def on_own_scale(quantity: Quantity, centre: Scalar, se: Scalar) -> Scalar:
    """The standard error of the quantity, from that of its coordinate."""
    return centre * 0 if quantity.constant else abs(quantity.link.slope(centre)) * se


def standard_errors(family: Family, quantity: Quantity, estimates: RawEstimate) -> Scalar:
    with np.errstate(invalid="ignore"):
        return on_own_scale(quantity, *_spreads(family, quantity.formula, estimates))
