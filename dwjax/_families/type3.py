"""Fitting type III."""

from __future__ import annotations

from dataclasses import replace

import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Codes, Number, Points, Scalar, Vector
from dwjax._families.defaults import VAGUE
from dwjax._families.family import FALLS_SHORT, FEW_FAILURES, Family, Formulas, Plateau
from dwjax._families.power_law import guess_with, power_law, weibull_guess, weibull_with_moments
from dwjax._notes import Note
from dwjax._numerics.links import LOG, Link
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import Cause
from dwjax.distributions import DiscreteWeibull3


def type3(start: int = 0) -> Family:
    def distribution(u: Vector) -> DiscreteWeibull3:
        return DiscreteWeibull3._unchecked(_log_c=u[0], beta=u[1], start=start)

    def guesses(sample: Sample, anchor: Scalar, beta: Number | None) -> Points:
        shape = None if beta is None else jnp.maximum(beta + 1, 0.2)
        return _like_weibull(*weibull_guess(start, sample, anchor, shape), anchor)[None]

    family = power_law("type3", "type3", start, {"c": LOG, "beta": Link(lower=-1.0)}, distribution)
    box = np.array([-np.inf, -1.0]), np.full(2, np.inf)
    return replace(
        family,
        coordinates=family.coordinates._replace(box=box, cause_at_wall=lambda theta: int(Cause.SHAPE_AT_LIMIT)),
        guess=guess_with(family, guesses, _through),
        # The likelihood does not vanish as beta falls to -1, so the prior must.
        prior=family.prior._replace(entries=(VAGUE, Plateau(1.0, np.log(0.5), np.log(1000)))),
        estimators=frozenset({"proportion", "moments"}),
        formulas=Formulas(from_hazards=_from_hazards, from_moments=_from_moments),
        caveat=_caveat,
        calibrated=True,
        summed=True,
    )


def _like_weibull(level: Scalar, shape: Scalar, anchor: Scalar) -> Vector:
    """The theta whose hazard is the slope of this Weibull's H."""
    return jnp.stack([level + jnp.log(shape) - anchor, shape - 1])


def _from_moments(mean: Scalar, sd: Scalar, anchor: Scalar) -> Vector:
    return _like_weibull(*weibull_with_moments(mean, sd, anchor), anchor)


def _through(first_total: Scalar, t: Scalar, total: Scalar) -> Vector:
    mean_step = (total / first_total - 1) / (t - 1)
    return jnp.stack([jnp.log(first_total), jnp.maximum(jnp.log(mean_step) / jnp.log(0.4 * t + 1.2), -0.8)])


def _from_hazards(first: Scalar, second: Scalar) -> tuple[Vector, Codes]:
    c, step = -jnp.log1p(-first), -jnp.log1p(-second)
    beta = jnp.log2(step / c)
    cause = first_cause((second == 0, Cause.SECOND_VALUE_NEEDED), (beta < -1, Cause.SHAPE_OUT_OF_RANGE))
    return jnp.stack([jnp.log(c), beta]), cause


def _caveat(kind: str, name: str, params: dict[str, float], failures: int) -> Note | None:
    rare = -failures * np.expm1(-params["c"])
    short = rare < 8 if name == "c" else name != "beta" and failures < 100
    short_in_logs = name == "beta" and failures < 100
    if kind == "bca" and name == "beta" and failures < 12:
        return FEW_FAILURES
    return FALLS_SHORT if (kind == "wald" and short) or (kind == "wald_log" and short_in_logs) else None
