"""A user's function as a quantity. Its range, and a scale on which it is nearly normal, are found by trying it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Array, Points, Scalar, Values, Vector
from dwjax._errors import InputError
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._numerics.links import Link, onto
from dwjax._quantities.named import defined_quantity, named_quantity, quantile
from dwjax._quantities.quantity import Formula, Quantity, evaluate, own_value
from dwjax._runtime.own_code import read_afresh

_CURVES = ("survival", "cdf", "hazard")


def quantity(function: Callable[[Any], Any], *, range: Any = None, scale: str | None = None) -> Callable[[Any], Any]:
    """State the range of your own quantity, or the scale on which `wald_log` treats it as normal.

    A bare function also works in `of`. What you leave out here is worked out by trying the function.

    Args:
        function: A JAX function from a distribution to one number.
        range: The least and the greatest value that it can take, such as (0, inf).
        scale: "linear" or "log". For a range with two ends, it may also be "logit", "loglog" (for a chance of
            surviving) or "cloglog" (for a chance of failing).

    Returns:
        The function with those facts attached, to pass in `of`.

    Example:
        >>> spread = dw.quantity(lambda d: d.icdf(0.9) / d.icdf(0.1), range=(1, np.inf))
        >>> fit = dw.fit([210, 480, 655, 820, 1130], "weibull")
        >>> fit.intervals("wald_log", of={"spread": spread})[["estimate", "lower", "upper"]].round(1)
           estimate  lower  upper
        0       3.9    1.8   11.6
    """
    stated = functools.partial(function)  # It can be pickled, and names no class of ours.
    ends = None if range is None else _checked_range(range, scale)
    if scale not in (None, *SCALES):
        raise InputError(f"scale must be one of {', '.join(SCALES)}, not {scale!r}")
    vars(stated).update(__name__=getattr(function, "__name__", "function"), statement=(function, ends, scale))
    return stated


def own_quantity(model: Model, name: str, given: Callable[[Any], Any], near: Array) -> Quantity:
    family = model.family
    function, ends, scale = getattr(given, "statement", (given, None, None))
    same_as = _read(family, function)
    stated = (ends, scale) != (None, None)
    if same_as is not None and not stated:
        return same_as
    probes = probes_around(model, near)
    values = evaluate(family, Formula(function), probes)
    for parameter, own in {} if stated else model.values(probes).items():
        if np.allclose(values, own, rtol=1e-12, atol=0, equal_nan=True):
            return named_quantity(model, parameter)
    link = link_for(family, name, probes, values, ends, scale)
    return Quantity(name, Formula(function, own_link=link), link, linear=scale == "linear")


def _read(family: Family, function: Callable[[Any], Any]) -> Quantity | None:
    """The named quantity, if the function hands back just what the distribution says of a quantile or a curve.

    The named one keeps its digits far in a tail, and has a gradient even as the quantile of a count.
    """
    named: list[Quantity] = []

    def traced(u: Vector) -> Scalar:
        distribution, answers = family.distribution(u), []

        def noted(curve: str, method: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
            answers.append((curve, [*args, *kwargs.values()][0], answer := method(*args, **kwargs)))
            return answer

        for curve in ("icdf", *_CURVES):
            vars(distribution)[curve] = functools.partial(noted, curve, getattr(distribution, curve))
        value = function(distribution)
        for curve, at, answer in answers:
            if answer is value and not isinstance(at, jax.core.Tracer) and np.size(at) == 1:
                point = np.asarray(at, float).item()
                if curve in _CURVES or 0 < point < 1:
                    named.append(
                        defined_quantity(family, curve, point) if curve in _CURVES else quantile(family, point)
                    )
        return own_value(lambda _: value, None)

    read_afresh((function, family), "a function in `of`", traced, np.ones(len(family.links)))
    return named[0] if named else None


SCALES = ("linear", "log", "logit", "loglog", "cloglog")
_PROBES, _CENTRES = 1024, 64
# How far each probe strays, in coordinates that have no bound. The first ones do not stray at all.
_REACH = np.r_[np.zeros(_CENTRES), np.geomspace(0.03, 3, 320), np.geomspace(3, 40, _PROBES - _CENTRES - 320)]
_STRAYS = 8  # This many far probes may lie beyond an edge, since a formula can run out of digits there.


def _checked_range(ends: Any, scale: str | None) -> tuple[float, float]:
    if np.shape(ends) != (2,) or not ends[0] < ends[1]:
        raise InputError(f"range must be (least, greatest), such as (0, inf); not {ends!r}")
    needed = {"log": 1, "logit": 2, "loglog": 2, "cloglog": 2}.get(scale or "", 0)
    if np.isfinite(ends).sum() < needed:
        raise InputError(f"the scale {scale!r} needs a range with {'an end' if needed == 1 else 'two ends'}: {ends}")
    return float(ends[0]), float(ends[1])


def probes_around(model: Model, near: Array) -> Points:
    """Values of u. Probe i strays from probe i % 64, which is one of those `near`."""
    links = list(model.family.links.values())
    random = np.random.default_rng(0)
    near = np.reshape(near, (-1, len(links)))
    near = near[~np.isnan(near).any(1)]
    usual = np.array([[link.unbounded.value(np.float64(0)) for link in links]])
    centres = (near if len(near) else usual)[np.linspace(0, max(len(near) - 1, 0), _CENTRES).astype(int)]
    moves = random.normal(size=(_PROBES, len(links))) * _REACH[:, None]
    moves[_PROBES // 2 :: 2] *= random.random((_PROBES // 4, len(links))) < 0.5  # Some limits need others held.
    columns = []
    for link, centre, move in zip(links, np.tile(centres, (_PROBES // _CENTRES, 1)).T, moves.T, strict=True):
        y = np.nan_to_num(link.unbounded.coordinate(centre), posinf=10, neginf=-10)
        # An entry with no bound may be a time, or the log of a high power of one.
        columns.append(np.where(move == 0, centre, link.unbounded.value(y + move * np.maximum(1, np.abs(y) / 4))))
    return np.stack(columns, 1)


def link_for(family: Family, name: str, probes: Points, values: Values, ends: Any, scale: str | None) -> Link:
    """`ends` and `scale` are what the user has stated, or None."""
    low, high = _checked_range(ends or (_edge(values), -_edge(-values)), scale)
    if ((values[:_CENTRES] < low) | (values[:_CENTRES] > high)).any():
        raise InputError(f"{name} is {values[0]:g} at the estimate, which is outside its range of {low:g} to {high:g}")
    if not np.isfinite([low, high]).all():
        return onto(low, high)
    if scale == "log":
        return Link("log", upper=float(np.log(high - low)), offset=low)
    scale = scale or _by_direction(family, probes, values)
    if scale == "cloglog":
        return Link("loglog", offset=high, width=low - high)
    return Link("loglog" if scale == "loglog" else "logit", offset=low, width=high - low)


def _edge(values: Values) -> float:
    """The round number against which the least values pile up, or -inf if they do not."""
    ordered = np.sort(values[~np.isnan(values)])
    centres = values[:_CENTRES][np.isfinite(values[:_CENTRES])]
    if not len(centres) or len(ordered) < _PROBES // 4 or not np.isfinite(ordered[[_STRAYS, 2 * _STRAYS]]).all():
        return -np.inf
    least = ordered[_STRAYS]
    others = ordered[np.isfinite(ordered) & (ordered > ordered[2 * _STRAYS])]
    if not len(others):
        return -np.inf
    room = 1e-3 * (max(centres.max(), others[len(others) // 4]) - least)
    for edge in (0.0, *(float(f"{least:.{digits}e}") for digits in range(16))):
        beyond = values < edge - 1e-9 * abs(edge)
        if abs(ordered[2 * _STRAYS] - edge) <= room and beyond.sum() <= _STRAYS and not beyond[_REACH <= 3].any():
            return edge
    return -np.inf


def _by_direction(family: Family, probes: Points, values: Values) -> str:
    """A chance that rises as life gets longer is like a survival, and one that falls is like a cdf."""
    lives = np.stack([evaluate(family, Formula("quantile", share), probes) for share in (0.01, 0.5, 0.99)])
    centre, close = np.arange(_PROBES) % _CENTRES, _REACH <= 1
    life = (lives >= lives[:, centre]).all(0).astype(int) - (lives <= lives[:, centre]).all(0)
    signs = (life * ((values > values[centre]).astype(int) - (values < values[centre])))[close]
    agreement = signs.sum() / max(np.count_nonzero(signs), 1)
    return "loglog" if agreement > 0.6 else "cloglog" if agreement < -0.6 else "logit"
