"""A user's interval, as a kind like ours."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Limits
from dwjax._data import Data
from dwjax._errors import InputError, Refusal
from dwjax._intervals.cases import Interval, Request
from dwjax._likelihood.own_functions import on_units, read_on_units
from dwjax._likelihood.traced_data import as_traced_data
from dwjax._notes import Note
from dwjax._numerics.stable import namespace
from dwjax._public import public
from dwjax._quantities.quantity import Quantity
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel
from dwjax._runtime.device_arrays import portable
from dwjax._runtime.own_code import OwnFunction
from dwjax._sample import Sample


@public
class interval(OwnFunction):
    """Mark your own function as a kind of interval, so that it can go wherever a kind's name goes.

    Args:
        function: A JAX function of `Data` and a level, which returns a dict of quantities' names to pairs
            (lower, upper). The data are traced, with one row for each observation. The level is a plain number, and
            is two-sided.

    Example:
        >>> from scipy import stats
        >>> @dw.interval
        ... def normal(data, level):
        ...     half = stats.norm.ppf(0.5 + level / 2) * data.x.std() / data.n**0.5
        ...     return {"mean": (data.x.mean() - half, data.x.mean() + half)}
        >>> fit = dw.fit([210, 480, 655, 820, 1130], "weibull")
        >>> fit.intervals(normal, of="mean")[["kind", "lower", "upper"]].round()
             kind  lower  upper
        0  normal  387.0  931.0
    """


@dataclass(frozen=True)
class OwnLimits:
    """A kind's `find`."""

    own: interval

    def answer(self, level: float, data: Data) -> dict[str, Limits]:
        answer = self.own(data, level)
        if (
            not isinstance(answer, Mapping)
            or not answer
            or any(jnp.array(pair).shape != (2,) for pair in answer.values())
        ):
            raise InputError("an interval must return a dict of quantities' names to pairs (lower, upper)")
        return {name: jnp.array(pair, float) for name, pair in answer.items()}

    def read(self, rows: Sample, request: Request) -> None:
        read_on_units((self.own, request.two_sided), "an interval", partial(self.answer, request.two_sided), rows)

    def __call__(self, cases: Any, quantities: list[Quantity], request: Request) -> list[Interval]:
        if any(quantity.formula.covariates is not None for quantity in quantities):
            raise Refusal(Note("kind_unsuited", f"{self.own} is not told the new rows, so it cannot predict for them"))
        given = on_units(partial(_each, self, request.two_sided), cases.units())
        if not given.keys() & {quantity.name for quantity in quantities}:
            names = ", ".join(quantity.name for quantity in quantities)
            raise Refusal(Note("kind_unsuited", f"{self.own} gives limits for {', '.join(given)}, and not for {names}"))

        def of_one(name: str) -> Interval:
            limits = _if_in_order(given[name]) if name in given else np.full((len(cases), 2), np.nan)
            lack = "no numbers in order here" if name in given else f"limits only for {', '.join(given)}"
            return Interval(
                limits, lambda i: [Note("no_limits", f"{self.own} gives {lack}")] * np.isnan(limits[i, 0]).item()
            )

        return [of_one(quantity.name) for quantity in quantities]


@kernel(0, 1)
def _each(find: OwnLimits, level: float, units: Sample, used: int) -> dict[str, Limits]:
    return on_each(lambda sample: find.answer(level, as_traced_data(sample)), units, used=used)


@portable()
def _if_in_order(limits: Limits) -> Limits:
    return namespace(limits).where(limits[:, :1] <= limits[:, 1:], limits, np.nan)
