"""Wald limits by the delta method, on a quantity's natural scale or on its unconstrained one."""

from __future__ import annotations

from functools import partial

import jax
import numpy as np
from scipy.special import ndtri

from dwjax._arrays import Array, Limits
from dwjax._families.family import Family
from dwjax._families.model import RawEstimate
from dwjax._inference.cases import Interval, Kind, Request, around_maxima
from dwjax._inference.quantity import Fitted, Formula, Quantity, linearise
from dwjax._notes import Note, Remedy, use
from dwjax._numerics.links import REAL
from dwjax._runtime.compiling import kernel, to_host

_UNSCALED = Note(
    "unscaled",
    "the quantity seems to have no bound, so these are the wald limits",
    (Remedy("state", "its range with dw.quantity, if it has one"),),
)


def wald(fitted: Fitted, quantity: Quantity, request: Request) -> Interval:
    """The papers' limits: symmetric about the estimate, then clipped to the quantity's range."""
    (centre, reach), link = _spread(fitted, quantity, request.two_sided), quantity.link
    with np.errstate(invalid="ignore", over="ignore"):
        half_width = np.where(reach == 0, 0, np.abs(link.slope(centre)) * reach)
        limits = quantity.rounded(np.clip(link.value(centre) + half_width * [-1, 1], *link.range))
    return _explained(fitted, limits)


def wald_log(fitted: Fitted, quantity: Quantity, request: Request) -> Interval:
    if quantity.linear:
        return wald(fitted, quantity, request)
    centre, reach = _spread(fitted, quantity, request.two_sided)
    free = quantity.link.unbounded
    middle = free.coordinate(centre)
    limits = quantity.limits(free.value(middle + reach / np.abs(free.slope(middle)) * np.array([-1, 1])))
    return _explained(fitted, limits, *[_UNSCALED] * (quantity.link == REAL and callable(quantity.formula.kind)))


WALD, WALD_LOG = (Kind(around_maxima(find), frozenset({"maxima"})) for find in (wald, wald_log))


def _explained(fitted: Fitted, limits: Limits, *usual: Note) -> Interval:
    def notes(case: int) -> list[Note]:
        if fitted.estimates.cause[case] != 0:
            return [Note("boundary", "Wald limits do not hold on a boundary", use("profile", "posterior"))]
        no_gradient = Note("no_gradient", "the quantity has no gradient here", use("bootstrap", "posterior"))
        return [no_gradient] if np.isnan(limits[case]).any() else list(usual)

    return Interval(limits, notes)


def _spread(fitted: Fitted, quantity: Quantity, level: float) -> tuple[Array, Array]:
    """Columns of the coordinate and of z standard errors."""
    family, formula, estimates = fitted.model.family, quantity.formula, to_host(fitted.estimates)
    if formula.is_entry_of_u:
        centre, se = estimates.u[:, formula.argument], np.sqrt(estimates.cov[:, formula.argument, formula.argument])
    else:
        centre, se, _ = to_host(_linearise_each(family, formula, fitted.estimates))
        se = np.where(np.isfinite(centre), se, np.nan)
    if callable(formula.kind):  # It may move in steps, like the quantile of a count.
        se = np.where(se > 0, se, np.nan)
    # On a boundary the estimate is not normal, however large the sample.
    se = np.where(estimates.cause == 0, se, np.nan)
    return centre[:, None], ndtri(0.5 + level / 2) * se[:, None]


@kernel(0)
def _linearise_each(family: Family, formula: Formula, estimates: RawEstimate) -> tuple[Array, Array, Array]:
    return jax.vmap(partial(linearise, family, formula))(estimates)
