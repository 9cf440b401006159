"""What a kind of interval works on, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dwjax._arrays import Limits, Number, Scalar
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.cloud import Cloud
from dwjax._inputs.checks import checked_level, checked_seed, checked_side, whole
from dwjax._notes import Note, use
from dwjax._quantities.quantity import Fitted, Quantity
from dwjax._runtime.device_arrays import portable
from dwjax._sample import Sample

REPLICATES = 2000


class Request(NamedTuple):
    """What the caller asks of every kind."""

    level: float
    side: str
    seed: int = 0
    replicates: int = REPLICATES
    priors: Any = None

    def checked(self) -> Request:
        level = checked_level(self.level)
        replicates = whole("replicates", self.replicates)
        return Request(level, checked_side(self.side, level), checked_seed(self.seed), replicates, self.priors)

    @property
    def two_sided(self) -> float:
        """The level of the interval that has the wanted limits as its ends."""
        return self.level if self.side == "both" else 2 * self.level - 1

    @property
    def tails(self) -> np.ndarray:
        """The shares of a distribution that lie below those two ends."""
        return 0.5 + self.two_sided * np.array([-0.5, 0.5])


@dataclass(frozen=True, eq=False)
class Cases:
    """A batch of fitted samples; a single fit is a batch of one. A field is None if these cases cannot give it.

    The functions do their work when first called, so that a kind costs only what it needs.
    """

    model: Model
    estimates: RawEstimate  # By the fit's own method, with a leading axis for the samples.
    samples: Sample | None = None
    maxima: Callable[[], RawEstimate] | None = None  # The maximum-likelihood estimates.
    refits: Callable[[], list[Cloud]] | None = None  # The own method's estimates on samples simulated from each fit.
    posteriors: Callable[[], Iterable[Cloud]] | None = None
    # For a method other than mle: how skewed a quantity's estimate is, which BCa limits allow for.
    acceleration: Callable[[Quantity], Scalar] | None = None
    units: Callable[[], Sample] | None = None  # The samples with their rows as they came, for a user's function.
    keeps_estimates: bool = False  # Whether every row shows the fit's own estimate, and no posterior median.

    def __len__(self) -> int:
        return len(self.estimates.u)


class Interval(NamedTuple):
    """One quantity's limits, for each of the cases."""

    limits: Limits  # NaN where there are none.
    notes: Callable[[int], Iterable[Note]] = lambda case: ()  # A study never asks for them.
    centres: Scalar = None  # What to show as the estimate, if the kind has its own idea of that.


def _suits_all(model: Model, samples: Sample) -> None:
    return None


class Kind(NamedTuple):
    find: Callable[[Any, list[Quantity], Request], list[Interval]]  # From `Cases`: an interval for each quantity.
    needs: frozenset[str]  # The fields of `Cases` that it uses.
    check: Callable[[Model, Sample], None] = _suits_all  # Refuses a model, or a kind of row.
    # For a study's kernel, if the kind needs no more than this: limits from a coordinate, its standard error and z.
    from_spread: Callable[[Quantity, Scalar, Scalar, Number], Limits] | None = None


def around_maxima(find: Callable[[Fitted, Quantity, Request], Interval]) -> Callable[..., list[Interval]]:
    """A kind's `find`, from a function that takes one quantity and needs only the likelihood and its maxima."""
    no_gradient = Note("no_gradient", "the estimate is at the edge of its range, where it has no gradient")

    def of_one(fitted: Fitted, quantity: Quantity, request: Request) -> Interval:
        if quantity.constant:
            return Interval(at_both_ends(quantity.values(fitted.model.family, fitted.estimates.u)))
        limits, notes, centres = find(fitted, quantity, request)

        def explained(case: int) -> Iterable[Note]:
            lacking = np.isnan(limits[case]).any() and not quantity.formula.is_entry_of_u
            if lacking and quantity.values(fitted.model.family, fitted.estimates.u[case]) in quantity.link.range:
                return [no_gradient.offering(*use("posterior"))]
            return notes(case)

        if quantity.formula.is_entry_of_u and fitted.samples is not None:
            limits = fitted.model.family.origin.capped(limits, quantity.formula.argument, fitted.samples)
        return Interval(limits, explained, centres)

    return lambda cases, quantities, request: [
        of_one(Fitted(cases.model, cases.samples, cases.maxima()), quantity, request) for quantity in quantities
    ]


@portable()
def at_both_ends(values: Scalar) -> Limits:
    return values[:, None].repeat(2, 1)
