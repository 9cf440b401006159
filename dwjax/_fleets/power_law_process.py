"""Repairs that come at the rate of a Weibull's hazard, so that (t / scale)^beta are expected by the age t.

The likelihood is a Weibull's with late entry at each earlier repair. It needs only the number of repairs, the sum
of their log ages, and the ends of the records, and the best scale for any beta is known. So the estimate, its
replicates and the posterior come from sums over the systems, however many repairs there are.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv

from dwjax._arrays import Array, Codes, Points, Rows, Values
from dwjax._data import Data
from dwjax._errors import Refusal
from dwjax._families.model import RawEstimate
from dwjax._notes import Note, use

_BLOCK, _MOST_SIMULATED = 1 << 20, 50_000_000
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Histories:
    """The repairs of some systems, each watched from the age of 0."""

    times: Rows  # In order of system, and then of age.
    systems: Codes
    ends: Values  # For each system.

    @cached_property
    def counts(self) -> Codes:
        return np.bincount(self.systems, minlength=len(self.ends))

    @cached_property
    def stopped(self) -> Array:
        """For each system, whether its record ends with a repair, so that their number was no matter of chance."""
        return (self.counts > 0) & (self.times[np.maximum(self.counts.cumsum() - 1, 0)] == self.ends)

    @cached_property
    def shares(self) -> Rows:
        """Each repair's age over its record's end, but for a repair that ended the record."""
        return np.delete(self.times / self.ends[self.systems], self.counts.cumsum()[self.stopped] - 1)

    @cached_property
    def log_ends(self) -> tuple[Values, Values]:
        """The distinct ones, and how many systems have each."""
        ends, sizes = np.unique(self.ends[self.ends > 0], return_counts=True)
        return np.log(ends), sizes

    def as_lives(self) -> Data:
        """Rows with the same likelihood. A tied repair enters just before its own age."""
        before = np.where(np.r_[True, np.diff(self.systems) != 0], 0, np.roll(self.times, 1))
        last = np.where(self.counts > 0, self.times[np.maximum(self.counts.cumsum() - 1, 0)], 0)
        ages = np.r_[self.times, self.ends[self.ends > last]]
        entry = np.r_[before, last[self.ends > last]]
        return Data(ages, censored=np.arange(len(ages)) >= len(self.times), entry=np.minimum(entry, ages * (1 - 1e-12)))


def _tilted(beta: Values, log_ends: Array, sizes: Values) -> tuple[Values, Values, Values]:
    """The log of the sum of end^beta; and the mean and variance of log end, with those terms as weights."""
    latest = log_ends.max(-1)
    below = log_ends - latest[..., None]
    weights = sizes * np.exp(beta[:, None] * below)
    total = weights.sum(1)
    mean = (weights * below).sum(1) / total
    return np.log(total) + beta * latest, mean + latest, (weights * (below - mean[:, None]) ** 2).sum(1) / total


def _maxima(count: Values, mean_log: Values, log_ends: Array, sizes: Values) -> Points:
    """u for each of some samples; NaN where there is none. The score in beta falls, so a bracket guards Newton."""
    with np.errstate(all="ignore"):
        gap = log_ends.max(-1) - mean_log
        beta = low = np.where((count > 0) & (gap > 1e-12), 1 / gap, np.nan)
        high = np.full_like(low, np.inf)
        for _ in range(100):
            log_total, mean, variance = _tilted(beta, log_ends, sizes)
            score = 1 / beta + mean_log - mean
            step = score / (1 / beta**2 + variance)
            if not (abs(step) > 1e-11 * beta).any():
                break
            low = np.where(score > 0, beta, low)
            high = np.where(score > 0, high, beta)
            beta = np.where((low <= beta + step) & (beta + step <= high), beta + step, (low + high) / 2)
        return np.c_[(log_total - np.log(count)) / beta, beta]


def estimate(records: Histories) -> RawEstimate:
    count = len(records.times)
    mean_log = np.log(records.times).mean(keepdims=True)
    log_ends, sizes = records.log_ends
    u: Array
    if len(sizes) == 1 and (gap := log_ends[0] - mean_log[0]) > 1e-12:  # One end for all has a closed form.
        u = np.array([log_ends[0] + gap * np.log(sizes[0] / count), 1 / gap])
        mean = log_ends[0]
        variance = 0.0
    else:
        u = _maxima(np.array([count]), mean_log, log_ends, sizes)[0]
        _, (mean,), (variance,) = _tilted(u[1:], log_ends, sizes)
    (log_scale, beta), lead = u, mean - u[0]
    loglik = count * (np.log(beta) - beta * log_scale + (beta - 1) * mean_log[0] - 1)
    # The log of the expected total has the variance 1 / count, and is uncorrelated with beta.
    slopes = np.array([lead / beta, 1])
    spread = 1 / (1 / beta**2 + variance)
    cov = (spread * np.outer(slopes, slopes) + np.diag([1 / beta**2, 0])) / count
    return RawEstimate(u, np.array(0), np.array(loglik), cov)


def posterior_points(records: Histories, estimate: RawEstimate, size: int) -> Points:
    """Equally likely values of u, on a lattice of the quantiles of beta and of the expected total.

    The prior is flat in log beta, and in the log of the expected total; or in log scale, for records that end with a
    repair. Either way, one system's limits on beta are the exact chi-square ones.
    """
    count = len(records.times)
    beta = estimate.u[1]
    log_ends, sizes = records.log_ends
    logs = np.log(beta) + np.sqrt(estimate.cov[1, 1]) / beta * np.linspace(-14, 8, 881)
    parts = np.array_split(np.exp(logs), min(len(logs), 1 + len(logs) * len(sizes) // _BLOCK))
    log_totals = np.concatenate([_tilted(part, log_ends - log_ends[-1], sizes)[0] for part in parts])
    gap = log_ends[-1] - np.log(records.times).mean()
    density = (count - records.stopped.mean()) * logs - count * (np.exp(logs) * gap + log_totals)
    density = np.exp(density - density.max())
    below = np.r_[0, (density[1:] + density[:-1]).cumsum()]
    steps = np.arange(size) + 0.5
    drawn = np.interp(steps / size, below / below[-1], logs)
    log_scales = (np.interp(drawn, logs, log_totals) - np.log(gammaincinv(count, steps * _GOLDEN % 1))) / np.exp(drawn)
    return np.c_[log_ends[-1] + log_scales, np.exp(drawn)]


def refits(records: Histories, u: Values, replicates: int, seed: int) -> Points:
    """Estimates from simulated systems, each watched to its own end or for its own number of repairs."""
    log_scale, beta = u
    rng = np.random.default_rng(seed)
    replicated = []
    ends, sizes = np.unique(records.ends[~records.stopped & (records.ends > 0)], return_counts=True)
    fixed = records.counts[records.stopped]
    width = len(ends) + int(records.stopped.sum())
    if width * replicates > _MOST_SIMULATED:
        raise Refusal(Note("too_slow", f"simulating {width:,} systems so often would be slow", use("posterior")))
    step = max(_BLOCK // width, 1)
    for first in range(0, replicates, step):
        rows = min(step, replicates - first)
        timed = rng.poisson(sizes * np.exp(beta * (np.log(ends) - log_scale)), (rows, len(ends)))
        stops = log_scale + np.log(rng.gamma(fixed, size=(rows, len(fixed)))) / beta
        counts = np.c_[timed, np.tile(fixed, (rows, 1))]
        log_ends = np.c_[np.tile(np.log(ends), (rows, 1)), stops]
        # Each repair that did not end its record lies an exponential distance below the end, in log age.
        total = counts.sum(1)
        sums = (counts * log_ends).sum(1) - rng.gamma(total - len(fixed)) / beta
        replicated.append(_maxima(total, sums / np.maximum(total, 1), log_ends, np.r_[sizes, np.ones(len(fixed))]))
    return np.vstack(replicated)
