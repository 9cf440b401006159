"""What the fitting layers need to know about a distribution.

A family has two sets of coordinates. `u` has one entry for each parameter, related to it by a `Link`;
estimates and covariances are kept in u. `theta` mixes those entries around an `anchor` taken from the
sample, so that the likelihood is well conditioned in any unit of time; solvers and samplers move in theta.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np

from dwjax._distributions.links import Link
from dwjax._distributions.logs import quick_log
from dwjax._sample import Array, Sample
from dwjax._status import Cause

# Entries of u that are held at a value, by position.
Held: TypeAlias = dict[int, Array]


FALLS_SHORT = "Wald limits cover too little in a sample like this; use profile or posterior"


class Shortcut(NamedTuple):
    """A likelihood in theta = (level, shape) whose best level is known, and which needs only a few sums of the data."""

    start: Array  # A shape near the best.
    sums_at: Callable[[Array], Any]  # One pass over the data, at a shape.
    # The rest take those sums, and are exact to second order about their shape.
    profile: Callable[[Any, Array], Array]  # Up to a constant.
    best_level: Callable[[Any, Array], Array]
    log_likelihood: Callable[[Any, Array, Array], Array]


def first_cause(*checks: tuple[Array, Array]) -> Array:
    """The cause of the first check that holds."""
    cause = jnp.asarray(int(Cause.NONE))
    for failed, reason in reversed(checks):
        cause = jnp.where(failed, int(reason) if isinstance(reason, Cause) else reason, cause)
    return cause


@dataclass(frozen=True)
class Family:
    """Defaults that suit any distribution. `start` is None for a continuous one."""

    start: int | None = None

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def links(self) -> dict[str, Link]:
        """The parameters, in order."""
        raise NotImplementedError

    def distribution(self, u: Array) -> Any:
        raise NotImplementedError

    def row_distribution(self, u: Array, covariates: Array) -> Any:
        """The distribution of each row of a sample."""
        return self.distribution(u) if covariates is None else self.from_predictors(self.predictors(u, covariates))

    def predictors(self, u: Array, covariates: Array) -> Array:
        """For a regression, its two linear predictors."""
        raise NotImplementedError

    def designs(self, slopes: Array, covariates: Array) -> list[Array]:
        """Each predictor's derivatives in its own run of theta, one a row, given the slopes of u in theta."""
        raise NotImplementedError

    def from_predictors(self, predictors: Array) -> Any:
        raise NotImplementedError

    def for_row(self, u: Array, covariates: Array) -> tuple[Family, Array]:
        """For a regression, the plain family and the u of one row."""
        raise NotImplementedError

    @property
    def discrete(self) -> bool:
        return self.start is not None

    @property
    def methods(self) -> tuple[str, ...]:
        return ("mle", "mle_corrected") if self.discrete else ("mle", "mle_corrected", "spacings")

    @property
    def summed(self) -> bool:
        """Whether a table of every value from the start is the cheapest form of a sample."""
        return False

    @property
    def unshifted(self) -> Family | None:
        """For a family whose first parameter is a threshold, the family without it."""
        return None

    @property
    def by_scale(self) -> Family | None:
        """The same distributions with the parameters `scale` and `beta`, if they have that form."""
        return None

    def derived(self) -> dict[str, Callable[[Array], Array]]:
        """Logs of the family's other usual parameters, as functions of u."""
        return {}

    def caveat(self, kind: str, name: str, params: dict[str, float], failures: int) -> str:
        """Why likelihood-based limits of this kind on this quantity are known to fall short, if they are."""
        return ""

    def coordinates_of(self, distribution: Any) -> list[Array]:
        return [link.coordinate(np.float64(getattr(distribution, name))) for name, link in self.links.items()]

    def anchor(self, sample: Sample) -> Array:
        return jnp.zeros(())

    def to_u(self, theta: Array, anchor: Array, held: Held) -> Array:
        return jnp.stack([held.get(i, theta[i]) for i in range(len(self.links))])

    def to_theta(self, u: Array, anchor: Array) -> Array:
        return u

    @property
    def theta_limits(self) -> list[tuple[float, float]]:
        """The range of each entry of theta."""
        return [(link.lower, link.upper) for link in self.links.values()]

    @property
    def prior_sd(self) -> tuple[float, ...]:
        """The default prior: independent centred normals on theta, mapped to the real line."""
        return (10.0,) * len(self.links)

    def ceilings(self, anchor: Array) -> dict[int, Array]:
        """Upper limits that the data put on parameters, by position."""
        return {}

    def solver_box(self) -> tuple[Array, Array]:
        lower, upper = np.array(self.theta_limits).T
        return lower, upper

    def smooth_regions(self, anchor: Array, held: Held) -> tuple[Array, Array]:
        """Boxes in theta, one a row, that cover the parameter space and hold no corner of the likelihood."""
        lower, upper = self.solver_box()
        return lower[None], upper[None]

    def is_degenerate(self, theta: Array) -> Array:
        """Whether theta lies on a wall of the box beyond which the likelihood is unbounded."""
        return False

    def cause_at_bound(self, u: Array) -> Array:
        return int(Cause.RUNAWAY)

    def starting_points(self, sample: Sample, anchor: Array, held: Held) -> Array:
        """Values of theta, one a row; the solver starts from the likeliest."""
        size = sample.mean(self.log_times(sample))
        trials = jnp.array([0.0, -2.0, 2.0, size, -size, jnp.exp(size)])
        free = len(self.links)
        if free > 4:
            return trials[:, None] * jnp.ones(free)
        return trials[np.array(list(itertools.product(range(len(trials)), repeat=free)))]

    def profile_likelihood(self, sample: Sample, anchor: Array) -> Shortcut | None:
        return None

    def from_moments(self, mean: Array, sd: Array, anchor: Array) -> Array:
        """A theta with roughly these moments of T, which counts from 1."""
        raise NotImplementedError

    def proportion(self, first: Array, second: Array) -> tuple[Array, Array]:
        """u and its cause, from the hazards observed at the first two values."""
        raise NotImplementedError

    def ends(self, sample: Sample) -> tuple[Array, Array]:
        """Each row as lower < T <= upper, on a time axis that starts at 0."""
        lower, upper = sample.x, sample.upper_ends
        if self.start is not None:
            exact = True if sample.censored is None else ~sample.censored
            lower, upper = lower - exact + (1 - self.start), upper + (1 - self.start)
        return jnp.maximum(lower, 0), upper

    def log_times(self, sample: Sample) -> Array:
        """The log of one typical time for each row."""
        if sample.censored is None:
            return quick_log(sample.x if self.start is None else sample.x + (0.5 - self.start))
        lower, upper = self.ends(sample)
        times = jnp.where(upper < jnp.inf, (lower + upper) / 2, lower)
        return quick_log(jnp.where(times > 0, times, sample.greatest(times)))

    def survived_and_failed(self, sample: Sample) -> tuple[Array, Array]:
        """The latest time that a unit was seen to reach, and the earliest by which one had failed."""
        lower, upper = self.ends(sample)
        if sample.entry is not None:
            lower = jnp.where(lower > sample.entry + (1 - self.start if self.start is not None else 0), lower, 0)
        return sample.greatest(lower), sample.least(upper)

    def diagnose(self, sample: Sample, held: Held) -> Array:
        """The cause, where the data alone show that the likelihood has no maximum."""
        survived, failed = self.survived_and_failed(sample)
        return first_cause(
            (sample.size == 0, Cause.EMPTY),
            (failed == jnp.inf, Cause.NO_FAILURES),
            (self.lacks_spread(survived, failed, held), self.spread_cause),
            (survived == 0, Cause.ONLY_UPPER_LIMITS),
        )

    @property
    def spread_cause(self) -> Cause:
        return Cause.TOO_FEW_VALUES

    def lacks_spread(self, survived: Array, failed: Array, held: Held) -> Array:
        return (survived <= failed) & (len(self.links) - len(held) > 1) & (not self.discrete)
