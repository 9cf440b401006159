"""The distribution at an estimate, for the caller to compute with."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np

from dwjax._arrays import Values, Vector
from dwjax._families.family import Family
from dwjax._inference.named import quantile
from dwjax._inference.quantity import Formula, evaluate
from dwjax._notes import Note, Remedy
from dwjax._numerics.links import Link
from dwjax._status import EstimationError, Status
from dwjax.distributions._average import average

_SHARES, _TOLERANCE = (0.1, 0.5, 0.9), 1e-3
REWRITE = Remedy("write", "the formula with a parameter that stays clear of its bound, such as rate = -log(q) for q")


def crowds_a_bound(link: Link) -> bool:
    """Whether the distribution is given this parameter's value, and that value can round to a bound."""
    return link.kind == "logit" or (link.kind == "log" and link.offset != 0)


def fitted_distribution(family: Family, u: Any) -> Any:
    """u has an entry, or an array, for each parameter. Refused if the caller's precision would give other numbers.

    A kernel is compiled together with the links, so it keeps the log of a q that has itself rounded to 1.
    """
    precision = np.finfo(jax.dtypes.canonicalize_dtype(float))
    for i, (name, link) in enumerate(family.links.items()):
        if not crowds_a_bound(link):
            continue
        points = np.stack(np.broadcast_arrays(*u), -1).reshape(-1, len(family.links))
        with np.errstate(all="ignore"):  # The slope of such a link is about the distance to the bound.
            rounding = np.nan_to_num(precision.eps * np.abs(link.value(points[:, i]) / link.slope(points[:, i])))
        if rounding.max(initial=0) > _TOLERANCE / 10 and not _is_faithful(family, points[rounding.argmax()]):
            fact = f"{name} is too close to its bound for {precision.dtype}, so the fitted distribution would be wrong"
            wider = [Remedy("turn on", "jax_enable_x64")] * bool(precision.bits < 64 and rounding.max() < 1e4)
            instead = Remedy("use", "the result's values, intervals or predict_intervals, which keep its digits")
            raise EstimationError(Note("rounded", fact, (REWRITE, *wider, instead)), Status.BOUNDARY)
    with jax.enable_x64(True):
        return family.distribution(u)


def _is_faithful(family: Family, u: Vector) -> bool:
    times = [float(quantile(family, share).values(family, u)) for share in _SHARES]
    times = [time for time in times if not np.isinf(time)]  # NaN stays, and fails the comparison.
    exact = np.exp([evaluate(family, Formula("survival", time), u) for time in times])
    plain = -np.asarray(family.distribution(u).log_survival(np.array(times)))
    return bool(np.allclose(plain, exact, rtol=_TOLERANCE, atol=0))


def predictive_distribution(family: Family, u: Any, weights: Values | None = None) -> Any:
    """The average over the last axis of each entry of u."""
    parts = fitted_distribution(family, list(np.broadcast_arrays(*u)))
    with jax.enable_x64(True):
        return average(parts, weights)
