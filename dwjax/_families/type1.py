"""Fitting type I."""

from __future__ import annotations

from dataclasses import replace

import jax.numpy as jnp

from dwjax._arrays import Codes, Number, Points, Scalar, Vector
from dwjax._families.family import FALLS_SHORT, Family, Formulas
from dwjax._families.power_law import guess_with, power_law, scale_and_shape, weibull_guess, weibull_with_moments
from dwjax._notes import Note, use
from dwjax._numerics.links import LOGLOG, POSITIVE
from dwjax._numerics.stable import first_cause
from dwjax._sample import Sample
from dwjax._status import Cause
from dwjax.distributions import DiscreteWeibull


def type1(start: int = 1) -> Family:
    def distribution(u: Vector) -> DiscreteWeibull:
        return DiscreteWeibull._unchecked(_log_rate=u[0], beta=u[1], start=start)

    def guesses(sample: Sample, anchor: Scalar, beta: Number | None) -> Points:
        return jnp.stack(weibull_guess(start, sample, anchor, beta))[None]

    family = power_law("type1", "type1", start, {"q": LOGLOG, "beta": POSITIVE}, distribution)
    by_scale = scale_and_shape("type1", ("by_scale", "type1"), start, lambda u: distribution([-u[0] * u[1], u[1]]))
    return replace(
        family,
        guess=guess_with(family, guesses, _through),
        estimators=frozenset({"proportion", "moments", "modified_moments"}),
        formulas=Formulas(from_hazards=_from_hazards, from_moments=_from_moments),
        derived={"scale": lambda u: -u[0] / u[1], "alpha": lambda u: u[0]},
        caveat=_caveat,
        calibrated=True,
        by_scale=by_scale,
    )


def _through(first_total: Scalar, t: Scalar, total: Scalar) -> Vector:
    return jnp.stack([jnp.log(first_total), jnp.log(total / first_total) / jnp.log(t)])


def _from_moments(mean: Scalar, sd: Scalar, anchor: Scalar) -> Vector:
    return jnp.stack(weibull_with_moments(mean, sd, anchor))


def _from_hazards(first: Scalar, second: Scalar) -> tuple[Vector, Codes]:
    rate, step = -jnp.log1p(-first), -jnp.log1p(-second)
    cause = first_cause((second == 0, Cause.SECOND_VALUE_MISSING))
    return jnp.stack([jnp.log(rate), jnp.log2(1 + step / rate)]), cause


def _caveat(kind: str, name: str, params: dict[str, float], failures: int) -> Note | None:
    # For q, what matters is the number of units expected on the rarer side of the first value.
    rare = failures * min(params["q"], 1 - params["q"])
    short = rare < 8 if name in ("q", "alpha") else name != "beta" and failures < 50
    short_in_logs = name not in ("q", "alpha") and failures < 20
    if kind == "bca" and name != "beta" and failures < 12 and params["q"] < 0.5:
        return Note("falls_short", "covers too little when most counts are the first value", use("posterior"))
    return FALLS_SHORT if (kind == "wald" and short) or (kind == "wald_log" and short_in_logs) else None
