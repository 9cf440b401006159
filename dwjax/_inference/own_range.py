"""The range of a user's function, and a scale on which it is nearly normal, from its values at many parameters."""

from __future__ import annotations

from typing import Any

import numpy as np

from dwjax._arrays import Array, Points, Values
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inference.quantity import Formula, evaluate
from dwjax._numerics.links import Link, onto

SCALES = ("linear", "log", "logit", "loglog", "cloglog")
_PROBES, _CENTRES = 1024, 64
# How far each probe strays, in coordinates that have no bound. The first ones do not stray at all.
_REACH = np.r_[np.zeros(_CENTRES), np.geomspace(0.03, 3, 320), np.geomspace(3, 40, _PROBES - _CENTRES - 320)]
_STRAYS = 8  # This many far probes may lie beyond an edge, since a formula can run out of digits there.


def checked(ends: Any, scale: str | None) -> tuple[float, float]:
    if np.shape(ends) != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"range must be (least, greatest), such as (0, inf); not {ends!r}")
    needed = {"log": 1, "logit": 2, "loglog": 2, "cloglog": 2}.get(scale or "", 0)
    if np.isfinite(ends).sum() < needed:
        raise ValueError(f"the scale {scale!r} needs a range with {'an end' if needed == 1 else 'two ends'}: {ends}")
    return float(ends[0]), float(ends[1])


def probes_around(model: Model, near: Array) -> Points:
    """Values of u. Probe i strays from probe i % 64, which is one of those `near`."""
    links, random = list(model.family.links.values()), np.random.default_rng(0)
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
    low, high = checked(ends or (_edge(values), -_edge(-values)), scale)
    if ((values[:_CENTRES] < low) | (values[:_CENTRES] > high)).any():
        raise ValueError(f"{name} is {values[0]:g} at the estimate, which is outside its range of {low:g} to {high:g}")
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
    ordered, centres = np.sort(values[~np.isnan(values)]), values[:_CENTRES][np.isfinite(values[:_CENTRES])]
    if not len(centres) or len(ordered) < _PROBES // 4 or not np.isfinite(ordered[[_STRAYS, 2 * _STRAYS]]).all():
        return -np.inf
    least, others = ordered[_STRAYS], ordered[np.isfinite(ordered) & (ordered > ordered[2 * _STRAYS])]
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
