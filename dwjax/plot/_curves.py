"""The five functions of a distribution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dwjax._arrays import Array
from dwjax._columns import as_column
from dwjax._errors import InputError
from dwjax._formatting import number
from dwjax.distributions._discrete import DiscreteLifetime
from dwjax.distributions._lifetime import Lifetime
from dwjax.plot._style import axes, finish, plain, series, whole_ticks
from dwjax.plot._values import values

# The method behind each curve, and its label for discrete and for continuous distributions.
_CURVES = {
    "density": ("log_prob", "P(X = x)", "density"),
    "cdf": ("cdf", "P(X ≤ x)", "P(X ≤ x)"),
    "survival": ("survival", "P(X > x)", "P(X > x)"),
    "hazard": ("hazard", "hazard", "hazard"),
    "pseudo_hazard": ("pseudo_hazard", "pseudo-hazard", ""),
}
_POINTS, _MOST_MARKERS, _MOST_CURVES = 256, 40, 12


def curves(distributions: Any, curve: str = "density", *, x: Any = None, ax: Axes | None = None) -> Axes:
    """Draw "density" (the mass, for counts), "cdf", "survival", "hazard" or "pseudo_hazard".

    Takes a distribution, which may be batched, a list of them, or a dict from labels to them.
    By default `x` runs to the largest 99th percentile.

    Example:
        >>> len(dw.plot.curves(dw.Weibull(10.0, np.array([1.0, 2.0])), "hazard").lines)
        2
    """
    if curve not in _CURVES:
        raise InputError(f"unknown curve {curve!r}; choose one of {', '.join(_CURVES)}")
    given = [distributions] if not np.iterable(distributions) else distributions
    pairs = list(given.items()) if isinstance(given, Mapping) else [(None, each) for each in given]
    if not pairs or not all(isinstance(each, Lifetime) for _, each in pairs):
        raise TypeError("curves takes dwjax distributions, such as dw.Weibull(10, 2) or fit.dist")
    if sum(np.prod(each.batch_shape) for _, each in pairs) > _MOST_CURVES:
        raise InputError(f"one plot can tell at most {_MOST_CURVES} curves apart")
    counts = [isinstance(each, DiscreteLifetime) for _, each in pairs]
    method, discrete_label, continuous_label = _CURVES[curve]
    if not continuous_label and not all(counts):
        raise InputError("only a discrete distribution has a pseudo-hazard")
    grid = _grid([each for _, each in pairs]) if x is None else np.sort(as_column(x, "x"))
    mixed = len({type(each) for _, each in pairs}) > 1

    ax = axes(ax)
    for (name, each), discrete in zip(pairs, counts, strict=True):
        at = np.unique(np.maximum(np.floor(grid), each.start)) if discrete else grid
        heights = values(each, method, at)
        for label, y in zip(_labels(each, name, mixed), heights.T, strict=True):
            marked = discrete and len(at) <= _MOST_MARKERS
            style: dict[str, Any] = series(len(ax.lines)) | ({} if marked else {"marker": ""})
            ax.plot(at, np.exp(y) if curve == "density" else y, label=plain(label), **style)
    if all(counts):
        whole_ticks(ax.xaxis)
    ax.update_datalim([(float(grid[-1]), 0)])
    return finish(ax, "x", discrete_label if all(counts) else continuous_label)


def _grid(distributions: list[Any]) -> Array:
    ends = np.concatenate([values(each, "icdf", [0.001, 0.99]) for each in distributions], axis=1)
    low = ends[np.isfinite(ends)].min()
    high = ends[np.isfinite(ends)].max()
    if any(isinstance(each, DiscreteLifetime) for each in distributions):
        return np.linspace(low, max(high, low + 4), _POINTS)
    return np.linspace(low, high, _POINTS + 1)[1:]  # A density can be infinite where it starts.


def _labels(distribution: Any, name: Any, with_class: bool) -> list[str]:
    if name is not None and np.prod(distribution.batch_shape) == 1:
        return [name]
    given = vars(distribution).get("_given", {})  # It holds the first parameter, which may be a scale in place of q.
    names = [*given, *list(distribution.arg_constraints)[len(given) :]]
    columns = {key: np.broadcast_to(getattr(distribution, key), distribution.batch_shape).ravel() for key in names}
    columns = {key: column for key, column in columns.items() if key != "loc" or column.any()}
    prefix = f"{name}: " if name is not None else (f"{type(distribution).__name__}: " if with_class else "")
    named = [[f"{key} = {number(float(value))}" for value in column] for key, column in columns.items()]
    return [prefix + ", ".join(row) for row in zip(*named, strict=True)]
