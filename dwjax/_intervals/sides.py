"""One-sided limits: which end is kept, and what stands at the other."""

from __future__ import annotations

import numpy as np

from dwjax._arrays import Array, Limits
from dwjax._numerics.stable import namespace
from dwjax._quantities.quantity import Quantity
from dwjax._runtime.device_arrays import portable


@portable(1)
def opened(limits: Limits, side: str, edges: Array) -> Limits:
    """From two-sided limits at `Request.two_sided`. The end that is not wanted goes to the edge of the range."""
    xp = namespace(limits)
    return xp.where(np.array([side == "upper", side == "lower"]) & ~xp.isnan(limits), edges, limits)


def one_sided(quantity: Quantity, limits: Limits, side: str) -> Limits:
    if side == "both" or quantity.constant:
        return limits
    return opened(limits, side, quantity.rounded(np.array(quantity.link.range, float)))


def cautious_side(cautious: str, side: str, is_named: bool = False) -> str:
    """What the command's --side means for a quantity with this `Quantity.cautious`.

    A risk is bounded from above. A shape's interval is the test of a constant hazard, so it keeps both limits unless
    the user names it.
    """
    if side == "both" or (cautious == "both" and not is_named):
        return "both"
    return "upper" if cautious == "upper" else side
