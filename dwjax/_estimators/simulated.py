"""Drawing a run of samples and fitting them, as one program where that can be done."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

import jax.numpy as jnp

from dwjax._arrays import Codes
from dwjax._estimators.methods import MLE, Method, estimate_each, takes_turns
from dwjax._estimators.mle import mle
from dwjax._estimators.shared_grid import finished, quick_mle
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._likelihood.shared_grid import samples_in, tally_of
from dwjax._runtime.batching import on_each
from dwjax._runtime.compiling import kernel
from dwjax._simulation.draws import Draws, draw_each, draw_samples
from dwjax._simulation.schemes import LifeTest
from dwjax._simulation.shared_grid import draw_tally
from dwjax._status import Cause


def is_one_program(family: Family, draws: Draws) -> bool:
    """Off the grid, the host has to see how wide a table of counts is. It also spares searches from waiting."""
    return bool(draws.grid) or not (takes_turns(family) or (family.discrete and family.design is None))


def drawn_maxima(model: Model, draws: Draws, first: Codes, size: int, used: Codes) -> RawEstimate:
    family = model.family
    scheme = draws.scheme
    u, keys = draws.at(first, size)
    if draws.tallied:
        assert isinstance(scheme, LifeTest)
        tally = draw_tally(family, scheme, draws.grid, u, keys)
        return finished(model, quick_mle(model, tally), partial(samples_in, family, tally))
    samples = replace(draw_each(family, scheme, u, keys), ordered=False, untied=False)
    if not draws.grid:
        return on_each(partial(mle, model), samples, used=used)
    tally, beyond = tally_of(samples, family.start or 0, draws.grid)
    estimates = quick_mle(model, tally)
    estimates = estimates._replace(cause=jnp.where(beyond, int(Cause.NOT_CONVERGED), estimates.cause))
    return finished(model, estimates, lambda columns: samples.map_columns(itemgetter(columns)))


def program(function: Callable[..., Any], *static: int) -> Callable[..., Any]:
    """A kernel that takes a model, draws, the first number, the size, and how many of those are used."""
    return kernel(3, *static, hot=_is_hot)(function)


def _is_hot(model: Model, draws: Draws, first: Codes, size: int, *_: Any) -> bool:
    return model.family.is_own or (bool(draws.grid) and size > 1024)


_drawn_maxima = program(drawn_maxima)


def drawn_estimates(method: Method, model: Model, draws: Draws, first: int, size: int, used: int) -> RawEstimate:
    """Those after the first `used` may be anything."""
    if method == MLE and draws.grid:
        return _drawn_maxima(model, draws, first, size, used)
    return estimate_each(method, model, draw_samples(model.family, draws, first, size, method.layout), False, used)
