"""Repairs that come at the rate of a Weibull's hazard, so that (t / scale)^beta are expected by the age t.

The likelihood needs only the number of repairs, the sum of their log ages, and the spells in which the systems were
watched. The best scale for any beta is known. So the estimate, its replicates and the posterior come from sums over
the spells, however many repairs there are. Repairs that were counted by period add a sum over the periods.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from dwjax._arrays import Array, Codes, Points, Rows, Values
from dwjax._data import Data
from dwjax._errors import Refusal
from dwjax._families.model import RawEstimate
from dwjax._notes import Note, use

_BLOCK, _MOST_SIMULATED = 1 << 20, 50_000_000
_GOLDEN = (np.sqrt(5) - 1) / 2
_LEAST_BETA = 1e-6


class Spans(NamedTuple):
    """Ranges of age, on a log scale."""

    ends: Array
    widths: Values | None  # inf for one that begins at the age of 0. None if all do.
    sizes: Values  # How many there are of each.

    @classmethod
    def of(cls, starts: Values, ends: Values) -> Spans:
        if not starts.any():
            distinct, sizes = np.unique(ends, return_counts=True)
            return cls(np.log(distinct), None, sizes)
        pairs, sizes = np.unique(ends + 1j * starts, return_counts=True)
        with np.errstate(divide="ignore"):
            return cls(np.log(pairs.real), np.log(pairs.real / pairs.imag), sizes)

    def logs(self, beta: Values, origin: Array) -> tuple[Array, Array, Array]:
        """By beta and span: log(end^beta - start^beta), with ages in units of e^origin; and its derivatives in beta."""
        below = self.ends - origin[..., None]
        if self.widths is None:
            return beta[:, None] * below, below, np.zeros(())
        widths = np.minimum(self.widths, 700 / beta[:, None])
        slope = widths / np.expm1(beta[:, None] * widths)
        logs = beta[:, None] * below + np.log(-np.expm1(-beta[:, None] * widths))
        return logs, below + slope, -slope * (slope + widths)


@dataclass(frozen=True, eq=False)
class Histories:
    """The repairs of some systems. The fields are as in a `RepairLog`."""

    times: Rows
    systems: Codes
    ends: Values
    since: Rows | None = None
    gapped_spells: Array | None = None

    @cached_property
    def spells(self) -> tuple[Codes, Values, Values]:
        """Each one's system, start and end, in order."""
        if self.gapped_spells is None:
            watched = np.flatnonzero(self.ends > 0)
            return watched, np.zeros(len(watched)), self.ends[watched]
        systems, starts, ends = self.gapped_spells.T
        return systems.astype(int), starts, ends

    @cached_property
    def spell_of_repair(self) -> Codes:
        systems, starts, _ = self.spells
        # Complex numbers sort by their real part first.
        return np.searchsorted(systems + 1j * starts, self.systems + 1j * self.times) - 1

    @property
    def is_plain(self) -> bool:
        """Whether every repair has an exact age, and every system was watched from new without a gap."""
        return self.since is None and self.gapped_spells is None

    @cached_property
    def counts(self) -> Codes:
        return np.bincount(self.systems, minlength=len(self.ends))

    @cached_property
    def stopped(self) -> Array:
        """For each system, whether its record ends with a repair, so that their number was no matter of chance."""
        earliest = self.times if self.since is None else self.since
        return (self.counts > 0) & (earliest[np.maximum(self.counts.cumsum() - 1, 0)] == self.ends)

    @cached_property
    def by_chance(self) -> Codes:
        """The repairs that did not end a record."""
        return np.delete(np.arange(len(self.times)), self.counts.cumsum()[self.stopped] - 1)

    @cached_property
    def watch(self) -> Spans:
        return Spans.of(*self.spells[1:])

    @cached_property
    def exact_and_periods(self) -> tuple[Values, Spans | None]:
        """The number of exact ages and the sum of their logs, in units of the latest age; and the others' periods."""
        exact, periods = self.times, None
        if self.since is not None:
            is_exact = self.since == self.times
            exact, periods = self.times[is_exact], Spans.of(self.since[~is_exact], self.times[~is_exact])
        return np.array([len(exact), np.log(exact).sum() - len(exact) * self.watch.ends.max()]), periods

    def of_repairs(self, beta: Values) -> Array:
        """The repairs' own part of the log-likelihood, for each repair, and its two derivatives in beta."""
        (count, log_ages), periods = self.exact_and_periods
        total = count * _of_exact(log_ages / max(count, 1), beta)
        if periods is not None:
            total = total + np.array(np.broadcast_arrays(*periods.logs(beta, self.watch.ends.max()))) @ periods.sizes
        return total / len(self.times)

    def as_lives(self) -> Data:
        """Rows with the same likelihood as exact repairs have. A tied repair enters just before its own age."""
        _, starts, ends = self.spells
        spell = self.spell_of_repair
        before = np.where(np.diff(spell, prepend=-1) != 0, starts[spell], np.roll(self.times, 1))
        last = np.array(starts)
        np.maximum.at(last, spell, self.times)
        ages = np.r_[self.times, ends[ends > last]]
        entry = np.r_[before, last[ends > last]]
        return Data(ages, censored=np.arange(len(ages)) >= len(self.times), entry=np.minimum(entry, ages * (1 - 1e-12)))


def _of_exact(mean_log: Values, beta: Values) -> Array:
    return np.array([np.log(beta) + beta * mean_log, 1 / beta + mean_log, -1 / beta**2])


def _of_watch(watch: Spans, beta: Values) -> Array:
    """The log of the sum of end^beta - start^beta, in units of the latest age, and its two derivatives in beta.

    A fourth row has the part of the second derivative that comes from within the spans.
    """
    logs, slopes, curvatures = watch.logs(beta, watch.ends.max(-1))
    weights = watch.sizes * np.exp(logs)
    total = weights.sum(1)
    mean = (weights * slopes).sum(1) / total
    within = (weights * curvatures).sum(1) / total
    return np.array([np.log(total), mean, within + (weights * (slopes - mean[:, None]) ** 2).sum(1) / total, within])


def _maxima(count: Values, gap: Values, of_repairs: Callable[[Values], Array], watch: Spans) -> Points:
    """u for each of some samples; NaN where there is none. `gap` is from the repairs' mean log age to the latest."""
    with np.errstate(all="ignore"):
        beta = np.where((count > 0) & (gap > 1e-12), 1 / gap, np.nan)
        low, high = np.zeros_like(beta), np.full_like(beta, np.inf)
        for _ in range(100):  # Newton's method, which a bracket guards.
            of_watch = _of_watch(watch, beta)
            _, score, curvature = of_repairs(beta) - of_watch[:3]
            step = score / abs(curvature)
            if not (abs(step) > 1e-11 * beta).any():
                break
            low = np.where(score > 0, beta, low)
            high = np.where(score > 0, high, beta)
            beta = np.where((low <= beta + step) & (beta + step <= high), beta + step, (low + high) / 2)
            beta[beta < _LEAST_BETA] = np.nan
        return np.c_[watch.ends.max(-1) + (of_watch[0] - np.log(count)) / beta, beta]


def estimate(records: Histories) -> RawEstimate:
    count, watch = len(records.times), records.watch
    latest = watch.ends.max()
    (exact, log_ages), periods = records.exact_and_periods
    gap = -(log_ages + (0 if periods is None else (periods.ends - latest) @ periods.sizes)) / count
    u: Array
    if records.is_plain and len(watch.sizes) == 1 and gap > 1e-12:  # One end for all has a closed form.
        u = np.array([latest + gap * np.log(watch.sizes[0] / count), 1 / gap])
        mean = variance = 0.0
    else:
        u = _maxima(np.array([count]), np.array([gap]), records.of_repairs, watch)[0]
        _, mean, variance, _ = _of_watch(watch, u[1:])[:, 0]
    log_scale, beta = u
    value, _, curvature = records.of_repairs(u[1:])[:, 0]
    loglik = count * (value + beta * (latest - log_scale) - 1) - log_ages - exact * latest
    # The log of the expected total has the variance 1 / count, and is uncorrelated with beta.
    slopes = np.array([(latest + mean - log_scale) / beta, 1])
    cov = (np.outer(slopes, slopes) / (variance - curvature) + np.diag([1 / beta**2, 0])) / count
    return RawEstimate(u, np.array(0), np.array(loglik), cov)


def posterior_points(records: Histories, estimate: RawEstimate, size: int) -> Points:
    """Equally likely values of u, on a lattice of the quantiles of beta and of the expected total.

    The prior is flat in log beta, and in the log of the expected total; or in log scale, for records that end with a
    repair. Either way, one system's limits on beta are the exact chi-square ones. A spell that starts late cannot
    tell small betas apart, so there the prior is Jeffreys's for the ages within it, which stays finite at 0.
    """
    count, watch = len(records.times), records.watch
    beta = estimate.u[1]
    logs = np.log(beta) + min(np.sqrt(estimate.cov[1, 1]) / beta, 1.5) * np.linspace(-14, 8, 881)
    width = len(watch.sizes) + (0 if records.since is None else count)
    parts = np.array_split(np.exp(logs), min(len(logs), 1 + len(logs) * width // _BLOCK))
    log_totals, _, _, within = np.hstack([_of_watch(watch, part) for part in parts])
    density = count * (np.concatenate([records.of_repairs(part)[0] for part in parts]) - log_totals)
    density += np.log(np.maximum(1 + np.exp(2 * logs) * within, 1e-300)) / 2 - records.stopped.mean() * logs
    density = np.exp(density - density.max())
    below = np.r_[0, (density[1:] + density[:-1]).cumsum()]
    steps = np.arange(size) + 0.5
    drawn = np.interp(steps / size, below / below[-1], logs)
    log_scales = (np.interp(drawn, logs, log_totals) - np.log(gammaincinv(count, steps * _GOLDEN % 1))) / np.exp(drawn)
    return np.c_[watch.ends.max() + log_scales, np.exp(drawn)]


def refits(records: Histories, u: Values, replicates: int, seed: int) -> Points:
    """Estimates from simulated systems, each watched to its own end or for its own number of repairs."""
    if not records.is_plain:
        fact = "the bootstrap needs exact ages, of systems that were watched from new"
        raise Refusal(Note("no_bootstrap", fact, use("posterior")))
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
        gap = log_ends.max(1) - sums / np.maximum(total, 1)
        watch = Spans(log_ends, None, np.r_[sizes, np.ones(len(fixed))])
        replicated.append(_maxima(total, gap, partial(_of_exact, -gap), watch))
    return np.vstack(replicated)
