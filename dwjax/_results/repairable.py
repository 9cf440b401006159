"""Systems that are repaired and go on, with the age that they had."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache, cached_property
from operator import itemgetter
from typing import Any

import jax
import numpy as np
import pandas as pd

from dwjax._arrays import Array, Codes, Rows, Vector
from dwjax._data import Data
from dwjax._display import text_table
from dwjax._errors import InputError
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.cloud import Cloud
from dwjax._fitting.problem import Problem
from dwjax._fleets import power_law_process, repair_checks
from dwjax._fleets.failure_counts import RepairOutlook
from dwjax._fleets.fleet import Service
from dwjax._fleets.power_law_process import Histories
from dwjax._formatting import number
from dwjax._hypothesis_tests.goodness_of_fit import FitTest
from dwjax._inputs.checks import checked_seed, positive, whole
from dwjax._inputs.repairs import checked_repairs
from dwjax._intervals.cases import REPLICATES, Cases, Request
from dwjax._intervals.kinds import IntervalRow, needing
from dwjax._likelihood.packing import as_block, rows_of
from dwjax._notes import Note, worded
from dwjax._posterior.posterior import Posterior
from dwjax._posterior.priors import Priors
from dwjax._public import public
from dwjax._quantities.definitions import OF_REPAIRS
from dwjax._quantities.lookup import quantities_of
from dwjax._quantities.named import defined_quantity
from dwjax._quantities.quantity import Quantity
from dwjax._results.fit_many import Fits
from dwjax._results.goodness_of_fit import GoodnessOfFit
from dwjax._results.life_model import FleetModel
from dwjax._status import Cause, EstimationError, Status

_POINTS = 1 << 14
_OF_FIRST_REPAIR = Note("first_repair", "of the age at a system's first repair")


@public
@dataclass(frozen=True, eq=False, repr=False)
class Repairable(FleetModel):
    """A power-law process, from `fit_repairable`. A system expects (t / scale)^beta repairs by the age t.

    With beta below 1 the repairs are slowing down, and above 1 they are speeding up.

    Its `intervals` also take "MTBF(200)", "rate(200)" and "MCF(200)"; without an age, those are at `age`. A quantity of
    a life, such as "B10", is of the age at a system's first repair. Every row's estimate is by maximum likelihood. For
    one system, the default limits on beta are the exact chi-square ones.

    Attributes:
        times: The age at each repair, in order of system and then of age. If it was counted by period,
            that is the end of its period.
        ends: The age at which each system's record ends.

    Example:
        >>> process = dw.fit_repairable([30, 95, 140, 175, 198], ends=200)
        >>> round(process.params["beta"], 2), round(process.mtbf, 1)
        (1.59, 25.1)
    """

    _NAME = "a repairable system"
    _OUTLOOK = RepairOutlook

    times: Rows
    ends: dict[Any, float]
    _systems: Codes  # Each repair's, as a place in `ends`.
    _since: Rows | None = None  # These two are as in a `RepairLog`.
    _spells: Array | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}

    @cached_property
    def _records(self) -> Histories:
        return Histories(self.times, self._systems, np.array(list(self.ends.values())), self._since, self._spells)

    @cached_property
    def _estimate(self) -> RawEstimate:
        return power_law_process.estimate(self._records)

    @property
    def _model(self) -> Model:
        return Model(find_family("weibull"))

    @property
    def n(self) -> int:
        """The number of repairs."""
        return len(self.times)

    @property
    def age(self) -> float:
        """The greatest age to which a system was watched."""
        return float(self._records.ends.max())

    @property
    def params(self) -> dict[str, float]:
        """`scale` and `beta`, by maximum likelihood."""
        return {name: float(value) for name, value in self._model.values(self._estimate.u).items()}

    @property
    def se(self) -> dict[str, float]:
        """Their standard errors, from the observed information."""
        return {name: float(value) for name, value in self._model.standard_errors(self._estimate).items()}

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimate."""
        return float(self._estimate.loglik)

    @property
    def mtbf(self) -> float:
        """The current mean time between failures: one over the rate of repairs at `age`."""
        log_scale, beta = self._estimate.u
        return float(self.age / beta * np.exp(beta * (log_scale - np.log(self.age))))

    @property
    def note(self) -> str:
        """Why limits from the power law are in doubt, if they are."""
        return worded(self._doubts)

    @property
    def mcf(self) -> pd.DataFrame:
        """`mean_cumulative` with 95% limits."""
        return self.mean_cumulative()

    @property
    def trend(self) -> GoodnessOfFit:
        """A two-sided test of a constant rate of repairs. Each system may have a rate of its own."""
        return _as_result(repair_checks.trend(self._records))

    def mean_cumulative(self, *, level: float = 0.95, side: str = "both") -> pd.DataFrame:
        """The mean number of repairs that a system has had by each age. It assumes no model.

        Args:
            level, side: Of the pointwise limits, which allow for differences between the systems.

        Returns:
            A frame with the columns time, mcf, lower and upper, and a row for each age with a repair.

        Example:
            >>> dw.fit_repairable([30, 95, 60], ["A", "A", "B"], ends=100).mean_cumulative()["mcf"].tolist()
            [0.5, 1.0, 1.5]
        """
        return pd.DataFrame(repair_checks.mean_cumulative(self._records, Request(level, side).checked()))

    def gof(self, *, replicates: int = 999, seed: int = 0) -> GoodnessOfFit:
        """Test the power law, by the Cramer-von Mises distance of the repairs within each record.

        With counts by period, or a watch that starts late, it is a chi-square test on classes of age.

        Args:
            replicates, seed: Of the simulation that gives the p-value.

        Returns:
            A `GoodnessOfFit`.

        Example:
            >>> dw.fit_repairable([30, 95, 140, 175, 198], ends=200).gof().pvalue > 0.05
            True
        """
        simulation = whole("replicates", replicates), checked_seed(seed)
        return _as_result(repair_checks.fit_test(self._records, self._u, *simulation))

    @property
    def _family(self) -> Family:
        return self._model.family

    @property
    def _u(self) -> Vector:
        return self._estimate.u

    def _quantities(self, of: Any) -> list[Quantity]:
        return quantities_of(self._model, of, self._u, self._quantity_of_repairs)

    def _quantity_of_repairs(self, name: str) -> Quantity | None:
        for kind, definition in OF_REPAIRS.items():
            if match := re.fullmatch(definition.pattern, name):
                age = positive(f"the age in {name}", float(match[1] or self.age))
                return defined_quantity(self._family, kind, age, name)
        return None

    def _cases(self, kinds: list[str], request: Request) -> Cases:
        def refits() -> list[Cloud]:
            u = power_law_process.refits(self._records, self._u, request.replicates, request.seed)
            return [Cloud(np.arange(1), u[None])]

        estimates = jax.tree.map(itemgetter(None), self._estimate)
        samples = None
        if needing("samples", kinds) and self._since is None:  # A long log takes a while to turn into rows.
            samples = as_block(Problem(self._model, rows_of(self._records.as_lives())).sample)
        return Cases(
            self._model,
            estimates,
            samples,
            maxima=lambda: estimates,
            refits=cache(refits),
            posteriors=lambda: [self._posterior(request.priors, request.seed).as_cloud()],
            acceleration=lambda quantity: np.full(1, np.nan),
            keeps_estimates=True,
        )

    def _reviewed(self, row: IntervalRow) -> IntervalRow:
        notes = list(row.note)
        if row.quantity not in ("scale", "beta", "eta", "alpha") and not self._quantity_of_repairs(row.quantity):
            notes.append(_OF_FIRST_REPAIR)
        if row.quantity != "beta":
            notes += self._doubts
        return row._replace(note=tuple(notes))

    @cached_property
    def _doubts(self) -> tuple[Note, ...]:
        return repair_checks.unlike_systems(self._records, self._u)

    def _posterior(self, priors: Priors, seed: int, size: int | None = None) -> Posterior:
        self._refuse_priors(priors, "its own prior gives exact limits")
        return Posterior.of_draws(power_law_process.posterior_points(self._records, self._estimate, size or _POINTS))

    def _fleet(self, service: Service) -> tuple[Data, Service]:
        """Each system goes on from the end of its record."""
        usage = service.usage
        if service.replace:
            raise InputError("a repairable system is repaired when it fails, and not replaced")
        if hasattr(usage, "items"):
            if odd := set(self.ends) ^ {name for name, _ in usage.items()}:
                raise InputError(f"usage must name each system and no other, and differs at {odd.pop()!r}")
            usage = [usage[name] for name in self.ends]
        elif np.ndim(usage):
            raise InputError("usage must be one number, or map each system to its own")
        return Data(self._records.ends, censored=True), service._replace(usage=usage)

    def bootstrap(self, replicates: int = REPLICATES, *, seed: int = 0) -> Fits:
        """Refit on simulated systems, each watched as the real one was: to its end, or for its number of repairs.

        Args:
            replicates, seed: Of the simulation.

        Returns:
            `Fits`. A replicate with no repair stays in it, with its status.

        Example:
            >>> len(dw.fit_repairable([30, 95, 140, 175, 198]).bootstrap(100))
            100
        """
        u = power_law_process.refits(
            self._records, self._estimate.u, whole("replicates", replicates), checked_seed(seed)
        )
        return Fits(self._model, RawEstimate(u, np.where(np.isnan(u[:, 1]), int(Cause.NO_FAILURES), 0)), "mle")

    def __repr__(self) -> str:
        systems = "one system" if len(self.ends) == 1 else f"{len(self.ends):,} systems"
        rows = [(name, value, self.se[name]) for name, value in self.params.items()]
        lines = [f"power-law process by mle, {self.n:,} repair{'s' if self.n > 1 else ''} of {systems}"]
        lines += [text_table(["", "estimate", "se"], rows)]
        lines += [f"log-likelihood {self.loglik:.3f}; MTBF {number(self.mtbf)} at the age of {number(self.age)}"]
        return "\n".join(filter(None, [*lines, self.note]))


def _as_result(test: FitTest) -> GoodnessOfFit:
    return GoodnessOfFit(*test[:4], None, worded(test.notes))


def fit_repairable(times: Any, systems: Any = None, *, starts: Any = None, ends: Any = None) -> Repairable:
    """Fit a power-law process (the Crow-AMSAA model) to the repairs of one system or many.

    Args:
        times: The system's age at each repair, counted from new and not from the last repair. Ties are allowed. In
            a `Data`, such as `read` gives, a censored row is the end of its system's record, and an interval is a
            period in which that many repairs came. With `entry`, a system was watched only from each row's entry to
            its age, which allows for gaps.
        systems: A label for each of the times. Without it they are all of one system.
        starts: The age from which every system was watched, or a dict of each system's own. The default is 0.
        ends: The age to which every system was watched, or a dict of each system's own, including those with no
            repair. Without it, each record ends at its last repair.

    Returns:
        A `Repairable`.

    Raises:
        EstimationError: If there is no repair, or all came at the latest end.

    Example:
        >>> process = dw.fit_repairable([30, 95, 140, 60, 130], list("AAABB"), ends={"A": 150, "B": 180, "C": 90})
        >>> process.n, len(process.ends)
        (5, 3)
    """
    log = checked_repairs(times, systems, starts, ends)
    if not len(log.times):
        raise EstimationError("no estimate for a power-law process: there is no repair", Status.NO_ESTIMATE)
    process = Repairable(*log)
    if np.isnan(process._estimate.u).any():
        reason = "every repair came at the latest age seen, so beta would be infinite"
        if log.times.min() < process.age:
            reason = "the repairs slow down faster than any power law allows, so beta would be 0"
        raise EstimationError(f"no estimate for a power-law process: {reason}", Status.NO_ESTIMATE)
    return process
