"""Ages that were written down in coarse steps: whether the way of rounding matters, and the question if it does."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._families.model import Model, RawEstimate
from dwjax._formatting import number
from dwjax._imports import load
from dwjax._reports.claims import Claim, statement
from dwjax._rounding import Steps, rounded_ends, steps_shown

# The fits of some exact ages: one for the whole sample, or one for each of some groups.
Fits = Callable[[Data], Iterable[tuple[Model, RawEstimate]]]

# In standard errors, from the middle reading to one at an end. So the two ends are one standard error apart.
_MATTERS = 0.5
_ZEROS_TO_A_STEP, _STRAY_ZEROS = 5, 3  # Rounding down gives 4.3 zeros to each first step at a beta of 0.3.


def steps_in(data: Data) -> Steps | None:
    """None unless some failures tie or are 0, as no exact ages would."""
    exact = ~data.censored & (data.counts > 0)
    values = np.unique(data.x[exact])
    if not len(values) or (values[0] > 0 and len(values) == data.counts[exact].sum()):
        return None
    return steps_shown(data.x, ~data.censored, data.counts)


def has_true_zeros(data: Data) -> bool:
    """Whether there are more than rounding would give."""
    zeros = data.counts[data.upper == 0].sum()
    if not zeros or (steps := steps_in(data)) is None or not steps.is_regular:
        return bool(zeros)
    first = data.counts[~data.censored & np.isclose(data.x, steps.after)].sum()
    return bool(zeros > _ZEROS_TO_A_STEP * first + _STRAY_ZEROS * (steps.after == 1))


def rounding_to_take(
    data: Data, name: str | None, shown: str | None, fits: Fits | None, up_means: str = ""
) -> tuple[str, float] | None:
    """The way and the step of a rounding to allow for; None if the ages can stay as they are.

    If the way matters, and is neither `shown` nor plain from the values, this raises the question. With `fits` of None
    it is known to matter. `up_means` is how to offer rounding up, where it has a meaning of its own.
    """
    if (steps := steps_in(data)) is None:
        return None
    failures = data.x[~data.censored & (data.counts > 0)]
    has_zeros = not failures.all()
    if not steps.is_regular or (shown == "up" and (steps.after != 1 or has_zeros)):
        shown = None
    elif np.isclose(failures[0] / steps.after % 1, 0.5):  # They are the middles of classes.
        shown = "nearest"
    if fits is not None and not (shown and has_zeros):
        middle, end = (fits(_middles(data, way, steps)) for way in ("nearest", "down" if has_zeros else "up"))
        if not any(_distance(*one, other) > _MATTERS for one, (_, other) in zip(middle, end, strict=True)):
            return ("nearest", steps.after) if has_zeros else None
    if shown:
        return shown, steps.after
    raise _question(data, "the ages" if name is None else f"the values of {name!r}", steps, has_zeros, up_means)


def way_shown(are_differences: bool, unit: str | None) -> str | None:
    """A difference of two dates is as likely to be too long as too short. A failure's own cycle is counted."""
    return "nearest" if are_differences else "up" if unit == "cycles" else None


def on_rounding(way: str, step: float) -> Claim:
    how = "up to a whole cycle" if way == "up" else "to steps of {step:time 4}"
    return statement("rounding", f"The ages at failure are taken as rounded {how}.", way=way, step=step)


def _middles(data: Data, direction: str, steps: Steps) -> Data:
    """Each failure at the middle of its interval. Exact ages share their compiled code with the fit that follows."""
    lower, upper = rounded_ends(data.lower, data.upper, direction, steps)
    lower = lower if data.entry is None else np.maximum(lower, data.entry)
    upper = upper if data.limit is None else np.minimum(upper, data.limit)
    return data._with_ends(*np.where(data.censored, [data.lower, data.upper], (lower + upper) / 2))


def _distance(model: Model, one: RawEstimate, other: RawEstimate) -> float:
    """The most standard errors by which any answer moves. NaN if either has no estimate."""
    move, cov = (other.u - one.u)[model.free], one.cov[np.ix_(model.free, model.free)]
    if not (np.isfinite(move).all() and np.isfinite(cov).all()):
        return np.nan
    errors = np.sqrt(np.diag(cov))
    return float(np.sqrt(abs(move / errors @ np.linalg.pinv(cov / np.outer(errors, errors)) @ (move / errors))))


def _question(data: Data, values: str, steps: Steps, has_zeros: bool, up_means: str) -> InputError:
    failed = np.flatnonzero(~data.censored & (data.x > 0))
    row = failed[np.argsort(data.x[failed])[len(failed) // 2]]

    def offer(way: str) -> str:
        if way == "up" and up_means:
            return f"--rounded up if {up_means}"
        lower, upper = (number(ends[row]) for ends in rounded_ends(data.lower, data.upper, way, steps))
        return f"--rounded {way} if a failure at {number(data.x[row])} came between {lower} and {upper}"

    ways = (["nearest", "down"] if has_zeros else ["up", "nearest", "down"]) if steps.is_regular else ["up"]
    choices = list(map(offer, ways))
    if steps.is_regular and len(np.unique(data.lower[data.upper == np.inf])) > 1:
        ways.remove("nearest")
        choices += [f"--rounded all-{way} if the running units' ages were rounded {way} too" for way in ways]
    choices += [] if has_zeros else ["--rounded no if the ages are exact"]
    shown = f"come in steps of {number(steps.after)}" if steps.is_regular else "look like the ages of inspections"
    doubt = f"{values} {shown}, and the answer depends on how they were rounded"
    return load("dwjax._files.table.questions").question(doubt, choices)
