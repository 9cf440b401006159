"""What the repairs show without the fitted power law: their mean count, any trend, and whether that law holds."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtr, chdtrc, ndtri

from dwjax._arrays import Array, Values
from dwjax._fleets.power_law_process import Histories
from dwjax._hypothesis_tests.goodness_of_fit import FitTest
from dwjax._intervals.cases import Request
from dwjax._intervals.sides import opened
from dwjax._notes import Note

_MOST_SIMULATED = 1000  # Beyond this many repairs, the law of the distance no longer changes.


def mean_cumulative(records: Histories, request: Request) -> dict[str, Values]:
    """Nelson's estimate, with limits on the log scale.

    The variance is Lawless and Nadeau's, from the differences between systems, but never less than a Poisson
    count's: a few systems may agree by chance, and one always does.
    """
    times, which, repairs = np.unique(records.times, return_inverse=True, return_counts=True)
    order, size = np.argsort(records.ends), len(records.ends)
    ended = np.searchsorted(records.ends[order], times)
    watched = size - ended
    mean = (repairs / watched).cumsum()
    poisson = (repairs / watched**2).cumsum()
    # A system's residual is its own sum of 1 / watched, less `poisson` up to its end. Their squares are expanded.
    steps = 1 / watched[which]
    totals = np.bincount(records.systems, steps, size)
    own = steps.cumsum() - (totals.cumsum() - totals)[records.systems]
    squares = np.bincount(which, steps * (2 * own - steps)).cumsum()
    at_end = np.r_[0, poisson][np.searchsorted(times, records.ends, "right")]

    def of_ended(values: Values) -> Values:
        return np.r_[0, values[order].cumsum()][ended]

    between = squares - 2 * poisson * (mean - of_ended(totals)) + watched * poisson**2
    between += of_ended(at_end * (at_end - 2 * totals))
    reach = ndtri(request.tails[1]) * np.sqrt(np.maximum(between * size / max(size - 1, 1), poisson)) / mean
    limits = mean[:, None] * np.exp(np.c_[-reach, reach])
    lower, upper = opened(limits, request.side, np.array([0, np.inf])).T
    return {"time": times, "mcf": mean, "lower": lower, "upper": upper}


def trend(records: Histories) -> FitTest:
    """At a constant rate the repairs lie evenly over each record, whatever that system's rate is."""
    shares, name = records.shares, "MIL-HDBK-189 chi-square"
    if not len(shares):
        return FitTest(name, np.nan, 0, np.nan, None, [Note("no_test", "each record ends with its only repair")])
    statistic, dof = float(-2 * np.log(shares).sum()), 2 * len(shares)
    pvalue = float(2 * min(chdtr(dof, statistic), chdtrc(dof, statistic)))
    way = "more" if statistic < dof else "less"
    fact = f"repairs become {way} frequent with age" if pvalue < 0.05 else "a constant rate is not rejected at 5%"
    return FitTest(name, statistic, dof, pvalue, None, [Note("trend", fact)])


def fit_test(records: Histories, replicates: int, seed: int) -> FitTest:
    """Crow's test. Given the ends, -log(share) is exponential, so the distance's law depends on their number alone."""
    gaps, name = -np.log(records.shares), "Cramer-von Mises"
    if np.count_nonzero(gaps) < 3:
        return FitTest(name, np.nan, None, np.nan, None, [Note("no_test", "there are too few repairs for a test")])

    def distance(gaps: Array) -> Array:
        size = gaps.shape[-1]
        shares = np.sort(np.exp(-gaps * (size - 1) / gaps.sum(-1, keepdims=True)))
        return 1 / (12 * size) + ((shares - (np.arange(size) + 0.5) / size) ** 2).sum(-1)

    rng = np.random.default_rng(seed)
    statistic = float(distance(gaps))
    size = min(len(gaps), _MOST_SIMULATED)
    blocks = (min(1000, replicates - first) for first in range(0, replicates, 1000))
    beyond = sum(int((distance(rng.exponential(size=(rows, size))) >= statistic).sum()) for rows in blocks)
    notes = [Note("simulated", f"p-value from {replicates:,} simulated histories")]
    if 2 * len(np.unique(records.times)) <= len(records.times):
        notes.append(Note("rounded", "many repairs share an age, and such rounding makes this p-value too small"))
    return FitTest(name, statistic, None, (1 + beyond) / (1 + replicates), None, notes)


def unlike_systems(records: Histories, u: Values) -> tuple[Note, ...]:
    """A note if the systems' numbers of repairs differ more than one shared rate allows."""
    used = records.ends > 0
    expected = np.exp(u[1] * (np.log(records.ends[used]) - u[0]))
    size = int(used.sum())
    # Pairs of repairs within a system are what differences add, and small expectations do not upset their sum.
    excess = ((records.counts[used] - expected) ** 2 - records.counts[used]).sum()
    dof = expected.sum() ** 2 / (expected**2).sum()
    if size < 2 or chdtrc(max(dof - 1, 1), max(dof * (1 + excess / expected.sum()), 0)) >= 0.01:
        return ()
    fact = "the systems differ more than one shared rate allows, so limits from the power law are too narrow"
    return (Note("unlike_systems", f"{fact}; those of the mean cumulative function allow for that"),)
