"""The table of the quantities that have a name. One that is added here works in `of` for every result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp

from dwjax._arrays import Array
from dwjax._families.family import Family
from dwjax._numerics.links import LOG, LOGLOG, REAL, Link
from dwjax.distributions._residual import mean_residual_life

_COMPLEMENT = replace(LOGLOG, offset=1.0, width=-1.0)  # 1 - exp(-exp(y)).
_NUMBER = r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_AT_AN_AGE = rf"\(\s*{_NUMBER}\s*\)"

Coordinate = Callable[[Any, Array, Family], Array]  # From a distribution, the quantity's argument, and the family.


class Definition(NamedTuple):
    """A quantity is computed as a coordinate, such as its log, in which its estimate is nearly normal."""

    example: str
    pattern: str  # Of its name. A group in it holds the argument.
    coordinate: Coordinate
    link: Callable[[Family], Link] = lambda family: LOG  # From the coordinate to the value.
    is_risk: bool = False  # Whether more of it is worse, so that a cautious reader wants its upper limit.
    is_constant: Callable[[Family, float], bool] = lambda family, argument: False
    roughly: Coordinate | None = None  # A quicker formula, good enough for replicates and posterior draws.
    is_shape: bool = False  # Whether the unit and the origin of time have no say in it.


def _log_life(life: Array, family: Family) -> Array:
    return family.origin.life.coordinate(life - (family.start or 0))


def _log_quantile(distribution: Any, share: Array, family: Family) -> Array:
    quantile = distribution._smooth_quantile if family.discrete else distribution.icdf
    return family.origin.life.coordinate(quantile(share))


def _log_cumulative_hazard(distribution: Any, time: Array, family: Family) -> Array:
    return jnp.log(-distribution.log_survival(time))


def _log_hazard(distribution: Any, time: Array, family: Family) -> Array:
    return jnp.log(distribution.pseudo_hazard(time) if family.discrete else distribution.hazard(time))


def _is_before_any_failure(family: Family, time: float) -> bool:
    if family.start is not None:
        return time < family.start
    earliest = family.origin.life.range[0]
    return time < earliest if family.origin.has_zeros else time <= earliest


def _has_no_hazard(family: Family, time: float) -> bool:
    return time < family.origin.life.range[0] if family.start is None else time < family.start or time % 1 != 0


OF_LIVES: dict[str, Definition] = {
    "mean": Definition(
        example="mean",
        pattern="mean|(?i:mttf)",
        coordinate=lambda distribution, _, family: _log_life(distribution.mean, family),
        link=lambda family: replace(family.origin.life, offset=family.start or 0),
        roughly=lambda distribution, _, family: _log_life(distribution._quick_mean, family),
    ),
    "sd": Definition("sd", "sd", lambda distribution, *_: jnp.log(distribution.variance) / 2),
    "variance": Definition("variance", "variance", lambda distribution, *_: jnp.log(distribution.variance)),
    "dispersion": Definition(
        example="dispersion",
        pattern="dispersion",
        coordinate=lambda distribution, *_: jnp.log(distribution.variance / distribution.mean),
        is_constant=lambda family, _: family.spec == "poisson" and family.start == 0,
    ),
    "skewness": Definition(
        example="skewness",
        pattern="skewness",
        coordinate=lambda distribution, *_: distribution._standardised_moment(3),
        link=lambda _: REAL,
        is_shape=True,
    ),
    "kurtosis": Definition(
        example="kurtosis",
        pattern="kurtosis",
        coordinate=lambda distribution, *_: jnp.log(distribution._standardised_moment(4) - 1),
        link=lambda _: replace(LOG, offset=1.0),  # It is never below 1.
        is_shape=True,
    ),
    "quantile": Definition(
        example="B10",
        pattern=f"(?i:B{_NUMBER})",
        coordinate=_log_quantile,
        link=lambda family: replace(family.origin.life, offset=(family.start or 0) - family.discrete),
    ),
    "survival": Definition(
        "S(30)", f"[SR]{_AT_AN_AGE}", _log_cumulative_hazard, lambda _: LOGLOG, is_constant=_is_before_any_failure
    ),
    "cdf": Definition(
        example="F(30)",
        pattern=f"F{_AT_AN_AGE}",
        coordinate=_log_cumulative_hazard,
        link=lambda _: _COMPLEMENT,
        is_risk=True,
        is_constant=_is_before_any_failure,
    ),
    "hazard": Definition(
        example="h(30)",
        pattern=f"h{_AT_AN_AGE}",
        coordinate=_log_hazard,
        link=lambda family: _COMPLEMENT if family.discrete else LOG,  # A count's is 1 - exp(-pseudo-hazard).
        is_risk=True,
        is_constant=_has_no_hazard,
    ),
    "residual": Definition(
        "MRL(30)", f"MRL{_AT_AN_AGE}", lambda distribution, time, _: jnp.log(mean_residual_life(distribution, time))
    ),
}
# Repairs come at the rate of the distribution's hazard.
OF_REPAIRS: dict[str, Definition] = {
    "mtbf": Definition("MTBF(200)", f"(?i:MTBF(?:{_AT_AN_AGE})?)", lambda *at: -_log_hazard(*at)),
    "rate": Definition("rate(200)", f"(?i:rate(?:{_AT_AN_AGE})?)", _log_hazard, is_risk=True),
    "mcf": Definition("MCF(200)", f"(?i:MCF(?:{_AT_AN_AGE})?)", _log_cumulative_hazard, is_risk=True),
}


def definition_of(kind: Any) -> Definition | None:
    return OF_LIVES.get(kind) or OF_REPAIRS.get(kind)
