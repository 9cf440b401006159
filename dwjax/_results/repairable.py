"""Systems that are repaired and go on, with the age that they had."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import jax
import numpy as np
import pandas as pd

from dwjax._arrays import Array, Codes, Points, Rows
from dwjax._data import Data
from dwjax._display import Printed, number, text_table
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._inference import power_law_process, repair_checks
from dwjax._inference.cases import REPLICATES, Cases, Cloud, Request
from dwjax._inference.fit_test import FitTest
from dwjax._inference.fleet import Service
from dwjax._inference.forecast import RepairOutlook
from dwjax._inference.kinds import IntervalRow, checked_kinds, interval_rows, needing, offered
from dwjax._inference.named import named_quantity
from dwjax._inference.power_law_process import Histories
from dwjax._inference.problem import Problem
from dwjax._inference.quantity import Formula, Quantity
from dwjax._inputs.checks import checked_seed, whole
from dwjax._inputs.repairs import checked_repairs
from dwjax._likelihood.packing import as_block, rows_of
from dwjax._notes import worded
from dwjax._numerics.links import LOG
from dwjax._public import public
from dwjax._results.fits import Fits
from dwjax._results.forecast import Forecast, forecast_for
from dwjax._results.gof import GoodnessOfFit
from dwjax._results.tables import interval_frame
from dwjax._runtime.compiling import in_float64
from dwjax._status import Cause, EstimationError, Status

_POINTS = 1 << 14


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Reciprocal(Formula):
    """For a formula whose coordinate is a log."""

    def __call__(self, family: Family, u: Array) -> Array:
        return -super().__call__(family, u)


_AT_AN_AGE = {"mtbf": (_Reciprocal, "hazard"), "rate": (Formula, "hazard"), "mcf": (Formula, "survival")}


@public
@dataclass(frozen=True, eq=False, repr=False)
class Repairable(Printed):
    """A power-law process, from `fit_repairable`. A system expects (t / scale)^beta repairs by the age t.

    With beta below 1 the repairs are slowing down, and above 1 they are speeding up.

    Attributes:
        times: The age at each repair, in order of system and then of age.
        ends: The age at which each system's record ends.

    Example:
        >>> process = dw.fit_repairable([30, 95, 140, 175, 198], ends=200)
        >>> round(process.params["beta"], 2), round(process.mtbf, 1)
        (1.59, 25.1)
    """

    times: Rows
    ends: dict[Any, float]
    _systems: Codes  # Each repair's, as a place in `ends`.

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name in self.__dataclass_fields__}

    @cached_property
    def _records(self) -> Histories:
        return Histories(self.times, self._systems, np.array(list(self.ends.values())))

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
    def recommended(self) -> str:
        """The kind of interval to go by."""
        return "posterior"

    @property
    def note(self) -> str:
        """Why limits from the power law are in doubt, if they are."""
        return worded(repair_checks.unlike_systems(self._records, self._estimate.u))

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

        Args:
            replicates, seed: Of the simulation that gives the p-value.

        Returns:
            A `GoodnessOfFit`.

        Example:
            >>> dw.fit_repairable([30, 95, 140, 175, 198], ends=200).gof().pvalue > 0.05
            True
        """
        return _as_result(repair_checks.fit_test(self._records, whole("replicates", replicates), checked_seed(seed)))

    def intervals(
        self,
        kinds: Any = "posterior",
        *,
        of: Any = None,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
        replicates: int = REPLICATES,
    ) -> pd.DataFrame:
        """Limits on the process. For one system, the default ones on beta are the exact chi-square limits.

        Args:
            kinds: Any of wald, wald_log, profile, bootstrap, bca, posterior and hpd.
            of: "scale" and "beta", which are the default; or at an age, "MTBF(200)", "rate(200)" and "MCF(200)".
                Without an age, those three are at `age`.
            level, side, seed, replicates: As for `Fit.intervals`.

        Returns:
            A frame like that of `Fit.intervals`. Its estimates are by maximum likelihood.

        Example:
            >>> limits = dw.fit_repairable([30, 95, 140, 175, 198], ends=200).intervals(of="beta")
            >>> limits[["lower", "upper"]].round(1).to_numpy().tolist()
            [[0.5, 3.3]]
        """
        return interval_frame(self._interval_rows(of, kinds, Request(level, side, seed, replicates)), self.recommended)

    @in_float64
    def _interval_rows(self, of: Any, kinds: Any, request: Request) -> list[IntervalRow]:
        kinds, request, records, u = checked_kinds(kinds), request.checked(), self._records, self._estimate.u
        names = ["scale", "beta"] if of is None else [of] if isinstance(of, str) or not np.iterable(of) else of
        quantities, first = list(map(self._quantity, names)), np.arange(1)
        found = jax.tree.map(lambda part: part[None], self._estimate)
        rows = Problem(self._model, rows_of(records.as_lives())).sample if needing("samples", kinds) else None
        cases = Cases(
            self._model,
            found,
            rows and as_block(rows),
            lambda: found,
            cache(lambda: [Cloud(first, power_law_process.refits(records, u, request.replicates, request.seed)[None])]),
            lambda: [Cloud(first, self._points(_POINTS)[None], np.full((1, _POINTS), 1 / _POINTS))],
            lambda quantity: np.full(1, np.nan),
        )
        known = [kind for kind in dict.fromkeys([*offered(cases), "profile"]) if kind != "weibayes"]
        if others := [kind for kind in kinds if kind not in known]:
            raise ValueError(f"a repairable system has the kinds {', '.join(known)}; not {others[0]}")
        estimates = {quantity.name: float(quantity.values(self._model.family, u)) for quantity in quantities}
        unlike = repair_checks.unlike_systems(records, u)
        return [
            row._replace(estimate=estimates[row.quantity], note=row.note + unlike * (row.quantity != "beta"))
            for row in interval_rows(cases, 1, quantities, kinds, request)[0]
        ]

    def _points(self, size: int) -> Points:
        return power_law_process.posterior_points(self._records, self._estimate, size)

    def _quantity(self, name: Any) -> Quantity:
        if name in ("scale", "beta", "eta", "alpha"):
            return named_quantity(self._model, name)
        pattern = r"(mtbf|rate|mcf)(?:\(\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*\))?"
        found = re.fullmatch(pattern, str(name).strip().lower())
        if not found or not 0 < (age := float(found[2] or self.age)) < np.inf:
            choices = "scale, beta, or the like of MTBF(200), rate(200) and MCF(200), at a positive age"
            raise ValueError(f"unknown quantity {name!r} for a repairable system; choose {choices}")
        formula, kind = _AT_AN_AGE[found[1]]
        return Quantity(name, formula(kind, age), LOG)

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

    @in_float64
    def forecast(
        self,
        horizon: float,
        *,
        usage: Any = None,
        until: float | None = None,
        shipments: Mapping[float, int] | None = None,
        periods: int | None = None,
        level: float = 0.95,
        side: str = "both",
    ) -> Forecast:
        """The repairs to come, if each system goes on from the end of its record.

        Args:
            usage: The age that a system gains in one unit of `horizon`: one number, or a dict of each system's.
            horizon, until, shipments, periods, level, side: As for `Fit.forecast`.

        Returns:
            A `Forecast`. In its `by_row`, the rows are the systems, in the order of `ends`.

        Example:
            >>> round(dw.fit_repairable([30, 95, 140, 175, 198], ends=200).forecast(50).expected, 1)
            2.1
        """
        if hasattr(usage, "items"):
            if odd := set(self.ends) ^ {name for name, _ in usage.items()}:
                raise ValueError(f"usage must name each system and no other, and differs at {odd.pop()!r}")
            usage = [usage[name] for name in self.ends]
        elif np.ndim(usage):
            raise ValueError("usage must be one number, or map each system to its own")
        systems, service = Data(self._records.ends, censored=True), Service(usage, False, until, shipments, periods)
        family, u = self._model.family, self._estimate.u
        return forecast_for(family, u, self._points, systems, horizon, Request(level, side), service, RepairOutlook)

    def __repr__(self) -> str:
        systems = "one system" if len(self.ends) == 1 else f"{len(self.ends):,} systems"
        rows = [(name, value, self.se[name]) for name, value in self.params.items()]
        lines = [f"power-law process by mle, {self.n:,} repair{'s' * (self.n > 1)} of {systems}"]
        lines += [text_table(["", "estimate", "se"], rows)]
        lines += [f"log-likelihood {self.loglik:.3f}; MTBF {number(self.mtbf)} at the age of {number(self.age)}"]
        return "\n".join(filter(None, [*lines, self.note]))


def _as_result(test: FitTest) -> GoodnessOfFit:
    return GoodnessOfFit(*test[:4], None, worded(test.notes))


def fit_repairable(times: Any, systems: Any = None, *, ends: Any = None) -> Repairable:
    """Fit a power-law process (the Crow-AMSAA model) to the repairs of one system or many.

    Args:
        times: The system's age at each repair, counted from new and not from the last repair. Ties are allowed. In
            a `Data`, such as `read` gives, a censored row is the end of its system's record.
        systems: A label for each of the times. Without it they are all of one system.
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
    ages, codes, last = checked_repairs(times, systems, ends)
    if not len(ages):
        raise EstimationError("no estimate for a power-law process: there is no repair", Status.NO_ESTIMATE)
    process = Repairable(ages, last, codes)
    if np.isnan(process._estimate.u).any():
        reason = "every repair came at the latest age seen, so beta would be infinite"
        raise EstimationError(f"no estimate for a power-law process: {reason}", Status.NO_ESTIMATE)
    return process
