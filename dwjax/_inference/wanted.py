"""From what a caller gives as `of`, names and functions alike, to quantities."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from dwjax._arrays import Array, Scalar, Vector
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inference import own_range
from dwjax._inference.named import curve_point, named_quantity, quantile
from dwjax._inference.quantity import Formula, Quantity, evaluate, own_value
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
    ends = None if range is None else own_range.checked(range, scale)
    if scale not in (None, *own_range.SCALES):
        raise ValueError(f"scale must be one of {', '.join(own_range.SCALES)}, not {scale!r}")
    vars(stated).update(__name__=getattr(function, "__name__", "function"), statement=(function, ends, scale))
    return stated


def quantities_of(model: Model, of: Any, near: Array) -> list[Quantity]:
    """From a name, a dict of names to functions, or a list of either. None means the free parameters.

    `near` holds values of u at which the quantities will be wanted, such as the estimates.
    """
    if of is None:
        of = model.free_names
    if callable(of):
        of = {getattr(of, "__name__", "function"): of}
    if isinstance(of, Mapping):
        if not all(map(callable, of.values())):
            raise ValueError("a dict in `of` must map names to functions of the distribution")
        return [replace(_own(model, str(name), function, near), name=str(name)) for name, function in of.items()]
    if isinstance(of, str):
        return [named_quantity(model, of.strip())]
    if not np.iterable(of):
        raise ValueError(f"`of` takes names such as 'B10' or 'S(30)', or a dict of functions, not {of!r}")
    return [quantity for item in of for quantity in quantities_of(model, item, near)]


def _own(model: Model, name: str, given: Callable[[Any], Any], near: Array) -> Quantity:
    family, (function, ends, scale) = model.family, getattr(given, "statement", (given, None, None))
    same_as, stated = _read(family, function), (ends, scale) != (None, None)
    if same_as is not None and not stated:
        return same_as
    probes = own_range.probes_around(model, near)
    values = evaluate(family, Formula(function), probes)
    for parameter, own in {} if stated else model.values(probes).items():
        if np.allclose(values, own, rtol=1e-12, atol=0, equal_nan=True):
            return named_quantity(model, parameter)
    link = own_range.link_for(family, name, probes, values, ends, scale)
    return Quantity(name, Formula(function, own_link=link), link, linear=scale == "linear")


def _read(family: Family, function: Callable[[Any], Any]) -> Quantity | None:
    """The named quantity, if the function hands back just what the distribution says of a quantile or a curve.

    The named one keeps its digits far in a tail, and has a gradient even as the quantile of a count.
    """
    found: list[Quantity] = []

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
                    found.append(curve_point(family, curve, point) if curve in _CURVES else quantile(family, point))
        return own_value(lambda _: value, None)

    read_afresh((function, family), "a function in `of`", traced, np.ones(len(family.links)))
    return found[0] if found else None
