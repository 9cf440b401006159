"""What the repairs show without the fitted power law: their mean count, any trend, and whether that law holds."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc, entr, ndtri

from dwjax._arrays import Array, Values
from dwjax._fleets.power_law_process import Histories
from dwjax._hypothesis_tests.goodness_of_fit import LEAST_EXPECTED, FitTest
from dwjax._intervals.cases import Request
from dwjax._intervals.sides import opened
from dwjax._notes import Note

_MOST_SIMULATED = 1000  # Beyond this many repairs, the law of the distance no longer changes.
_MOST_EDGES, _MOST_CLASSES, _FEWEST_DOF = 200, 12, 2
_TOO_FEW = Note("no_test", "there are too few repairs for a test")


def mean_cumulative(records: Histories, request: Request) -> dict[str, Values]:
    """Nelson's estimate, with limits on the log scale.

    The variance is Lawless and Nadeau's, from the differences between systems, but never less than a Poisson
    count's: a few systems may agree by chance, and one always does.
    """
    times, which, repairs = np.unique(records.times, return_inverse=True, return_counts=True)
    systems, starts, ends = records.spells
    size, spell = len(records.ends), records.spell_of_repair

    def before(ages: Values, values: Any) -> Values:
        return np.bincount(np.searchsorted(times, ages, "right"), values, len(times) + 1).cumsum()[:-1]

    watched = before(starts, None) - before(ends, None)
    mean = (repairs / watched).cumsum()
    poisson = (repairs / watched**2).cumsum()
    # A system's residual is its own sum of 1 / watched, less what `poisson` gained while it was watched. Within a
    # spell that is `level` less `poisson`, and between spells it stands still. The squares are expanded.
    steps = 1 / watched[which]
    totals = np.bincount(spell, steps, len(starts))
    at_start, at_end = (np.r_[0, poisson][np.searchsorted(times, ages, "right")] for ages in (starts, ends))
    gains = totals - (at_end - at_start)
    carried = gains.cumsum() - gains
    carried -= carried[np.searchsorted(systems, systems)]
    first = carried + at_start
    last = first + totals
    level = first[spell] + steps.cumsum() - (totals.cumsum() - totals)[spell]
    squares = np.bincount(which, steps * (2 * level - steps)).cumsum()
    squares += before(starts, first**2 - carried**2) + before(ends, (carried + gains) ** 2 - last**2)
    between = squares - 2 * poisson * (mean + before(starts, first) - before(ends, last)) + watched * poisson**2
    reach = ndtri(request.tails[1]) * np.sqrt(np.maximum(between * size / max(size - 1, 1), poisson)) / mean
    limits = mean[:, None] * np.exp(np.c_[-reach, reach])
    lower, upper = opened(limits, request.side, np.array([0, np.inf])).T
    return {"time": times, "mcf": mean, "lower": lower, "upper": upper}


def _log_gaps(records: Histories) -> Values:
    """For each repair that did not end its record: -log of the share of its system's watch that came before it.

    For one that is known only to a period, it is the mean of that over the period.
    """
    systems, starts, ends = records.spells
    spell, lengths = records.spell_of_repair, ends - starts
    earlier = lengths.cumsum() - lengths
    unwatched = (starts - (earlier - earlier[np.searchsorted(systems, systems)]))[spell]
    whole = np.bincount(systems, lengths)[records.systems]
    high = (records.times - unwatched) / whole
    gaps = -np.log(high)
    if records.since is not None:
        low = np.maximum(records.since - unwatched, 0) / whole
        gaps = np.divide(entr(high) - entr(low) + high - low, high - low, out=gaps, where=low < high)
    return gaps[records.by_chance]


def trend(records: Histories) -> FitTest:
    """At a constant rate the repairs lie evenly over each record, whatever that system's rate is."""
    gaps, name = _log_gaps(records), "MIL-HDBK-189 chi-square"
    if not len(gaps):
        return FitTest(name, np.nan, 0, np.nan, None, [Note("no_test", "each record ends with its only repair")])
    statistic, dof = float(2 * gaps.sum()), 2 * len(gaps)
    pvalue = float(2 * min(chdtr(dof, statistic), chdtrc(dof, statistic)))
    way = "more" if statistic < dof else "less"
    fact = f"repairs become {way} frequent with age" if pvalue < 0.05 else "a constant rate is not rejected at 5%"
    return FitTest(name, statistic, dof, pvalue, None, [Note("trend", fact)])


def fit_test(records: Histories, u: Values, replicates: int, seed: int) -> FitTest:
    """Crow's test. Given the ends, -log(share) is exponential, so the distance's law depends on their number alone."""
    if not records.is_plain:
        return _by_classes(records, u)
    gaps, name = _log_gaps(records), "Cramer-von Mises"
    if np.count_nonzero(gaps) < 3:
        return FitTest(name, np.nan, None, np.nan, None, [_TOO_FEW])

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


def _by_classes(records: Histories, u: Values) -> FitTest:
    """Pearson's test, on classes of age. A period that lies in several is shared among them as the model has it."""
    _, starts, ends = records.spells
    since = records.times if records.since is None else records.since
    ages = np.unique(np.r_[records.times[since < records.times], ends.max()])
    if records.since is None or len(ages) > _MOST_EDGES:
        ages = np.linspace(starts.min(), ends.max(), _MOST_EDGES)
    low, high, opens, closes, edges = (_expected_by(each, u) for each in (since, records.times, starts, ends, ages))
    so_far = np.array([(np.clip(edge, opens, closes) - opens).sum() for edge in edges])
    least, kept = max(LEAST_EXPECTED, so_far[-1] / _MOST_CLASSES), list[int]()
    for place, total in enumerate(so_far):
        if min(total - (so_far[kept[-1]] if kept else 0), so_far[-1] - total) >= least:
            kept.append(place)
    if (dof := len(kept) - 1) < _FEWEST_DOF:
        return FitTest("chi-square", np.nan, None, np.nan, None, [_TOO_FEW])
    seen = [np.clip((edge - high) / np.maximum(high - low, 1e-300) + 1, 0, 1).sum() for edge in edges[kept]]
    observed, expected = np.diff([0, *seen, len(high)]), np.diff([0, *so_far[kept], so_far[-1]])
    statistic = float(((observed - expected) ** 2 / expected).sum())
    return FitTest("chi-square", statistic, dof, float(chdtrc(dof, statistic)), None, [])


def _expected_by(ages: Values, u: Values) -> Values:
    with np.errstate(divide="ignore"):
        return np.exp(u[1] * (np.log(ages) - u[0]))


def unlike_systems(records: Histories, u: Values) -> tuple[Note, ...]:
    """A note if the systems' numbers of repairs differ more than one shared rate allows."""
    systems, starts, ends = records.spells
    used = np.unique(systems)
    expected = np.bincount(systems, _expected_by(ends, u) - _expected_by(starts, u))[used]
    size = len(used)
    # Pairs of repairs within a system are what differences add, and small expectations do not upset their sum.
    excess = ((records.counts[used] - expected) ** 2 - records.counts[used]).sum()
    dof = expected.sum() ** 2 / (expected**2).sum()
    if size < 2 or chdtrc(max(dof - 1, 1), max(dof * (1 + excess / expected.sum()), 0)) >= 0.01:
        return ()
    fact = "the systems differ more than one shared rate allows, so limits from the power law are too narrow"
    return (Note("unlike_systems", f"{fact}; those of the mean cumulative function allow for that"),)
