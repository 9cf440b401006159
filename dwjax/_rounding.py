"""Rounded values: the step that they show, and the interval that each one stands for."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dwjax._errors import InputError

# The share of a step that lies below the value. With "all-", the ages of running units were rounded too.
_SHARE_BELOW = {"up": 1.0, "nearest": 0.5, "down": 0.0, "all-up": 1.0, "all-down": 0.0}
DIRECTIONS = (*_SHARE_BELOW, "no")
_FEWEST_FOR_OFFSET, _FEWEST_ISOLATED = 4, 6
_FEW_INSPECTIONS, _FAR_APART = 8, 20  # The latter is in steps.
_FEWEST_IN_GROUP, _MOST_GROUPS = 10, 100  # Fewer failures could lie on a coarser grid by chance.


class EvenGrid(NamedTuple):
    """The values first, first + step, and so on."""

    step: float
    first: float


class Steps(NamedTuple):
    """For each row, or for all: how far it is to the value that could have been written before its own, and after."""

    before: Any
    after: Any

    @property
    def is_regular(self) -> bool:
        return np.ndim(self.before) == 0


def grid_of(values: np.ndarray, may_miss_zero: bool) -> EvenGrid | None:
    """The coarsest that holds some distinct positive values, which are in order."""
    # A few values lie on many grids that miss 0.
    gaps = np.diff(values, prepend=values[0] if may_miss_zero and len(values) >= _FEWEST_FOR_OFFSET else 0)
    step, noise = gaps[gaps > 0].min(), 1e-9 * values[-1]
    while step > 1e3 * noise:
        misses = np.abs(gaps - step * np.round(gaps / step))
        if misses.max() < 1e-4 * step + noise:
            return EvenGrid(step, values[0] - step * np.floor(values[0] / step - 1e-3))
        step = misses[misses >= 1e-4 * step + noise].min()  # Euclid's algorithm.
    return None


def steps_shown(x: np.ndarray, failed: np.ndarray, counts: Any) -> Steps | None:
    """Those of a regular grid; or of uneven inspections, if the failures are heaped at a few ages far apart."""
    used = failed & (x > 0)
    values, which = np.unique(x[used], return_inverse=True)
    if len(values) < 2:
        return None
    sizes = np.bincount(which, np.broadcast_to(counts, x.shape)[used])
    if (grid := grid_of(values, may_miss_zero=sizes.max() > 1)) is None:
        return None
    is_far = np.diff(values, prepend=0, append=np.inf) > 1.5 * grid.step
    heaped = np.maximum(sizes - 1, 0)[is_far[:-1] & is_far[1:]].sum()
    is_heaped = heaped >= max(_FEWEST_ISOLATED, sizes.sum() / 10) and sizes.sum() >= 2 * len(values)
    # A few failures would hardly tie twice on a grid that is so much finer than their gaps.
    is_sparse = heaped >= max(2, sizes.sum() / 3) and np.median(np.diff(values)) >= _FAR_APART * grid.step
    if is_heaped or (is_sparse and len(values) <= _FEW_INSPECTIONS):
        marks = np.r_[0, values, 2 * values[-1] - values[-2]]
        place = np.clip(np.searchsorted(marks, x), 0, len(values))
        return Steps(np.diff(marks, prepend=0)[place], np.diff(marks)[place])
    step = float(f"{grid.step:.9g}")  # Without the noise of the subtractions.
    return Steps(step, step)


def checked_direction(rounded: Any, rounded_to: Any) -> str:
    if rounded is None:
        return "no" if rounded_to is None else "nearest"
    if not isinstance(rounded, str) or rounded not in DIRECTIONS:
        raise InputError(f"rounded must be one of {', '.join(DIRECTIONS)}; not {rounded!r}")
    if rounded == "no" and rounded_to is not None:
        raise InputError("values that were not rounded have no step, so give rounded='no' or rounded_to, not both")
    return rounded


def rounded_ends(lower: Any, upper: Any, direction: str, steps: Steps, xp: Any = np) -> tuple[Any, Any]:
    """Each exact row becomes its interval. A running unit whose age was rounded is put in the middle of its own."""
    share = _SHARE_BELOW[direction]
    below, above = share * steps.before, (1 - share) * steps.after
    is_exact = lower == upper
    low = xp.maximum(lower - below, 0)
    high = lower + above
    if direction.startswith("all-"):
        lower = xp.where((upper == np.inf) & (lower >= 0), (low + high) / 2, lower)
    return xp.where(is_exact, low, lower), xp.where(is_exact, high, upper)


def steps_taken(lower: Any, upper: Any, counts: Any, step: Any, groups: np.ndarray | None = None) -> Steps:
    """A step of None stands for the one that the values show. A group may have been inspected at ages of its own."""
    if step is not None:
        return Steps(step, step)
    failed, counts = lower == upper, np.broadcast_to(counts, lower.shape)
    if (steps := steps_shown(lower, failed, counts)) is None:
        raise InputError("the values do not show the step to which they were rounded; give rounded_to (--rounded-to)")
    if groups is None or not 0 < groups.max() < _MOST_GROUPS:
        return steps
    each = np.array([np.broadcast_to(side, lower.shape) for side in steps])
    for rows in (groups == group for group in range(groups.max() + 1)):
        is_heaped = counts[rows & failed].sum() >= max(_FEWEST_IN_GROUP, 2 * len(np.unique(lower[rows & failed])))
        if is_heaped and (own := steps_shown(lower[rows], failed[rows], counts[rows])):
            each[0, rows], each[1, rows] = own
    return steps if steps.is_regular and (each == steps.after).all() else Steps(*each)


def unrounded(lower: Any, upper: Any, direction: str, steps: Steps) -> tuple[Any, Any]:
    """`rounded_ends` on the host. In floating point 0.3 - 0.1 is not 0.2, and neighbouring intervals would overlap."""
    low, high = rounded_ends(lower, upper, direction, steps)
    digits = 9 - int(np.floor(np.log10(np.min(np.where(np.asarray(steps.after) > 0, steps.after, 1), initial=1e9))))
    return np.where(low == lower, low, low.round(digits)), np.where(high == upper, high, high.round(digits))
