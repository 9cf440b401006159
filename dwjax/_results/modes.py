"""Competing failure modes: a fit for each, and the life of the whole unit."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Points, Vector
from dwjax._data import Data, as_data
from dwjax._display import frame_text
from dwjax._estimators.methods import MLE
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._inference.cases import Cases, Cloud, Request, refuse_weights
from dwjax._inference.fitted import fitted_distribution, predictive_distribution
from dwjax._inference.fleet import Service
from dwjax._inference.kinds import KINDS, IntervalRow, checked_kinds, interval_rows, needing, offered
from dwjax._inference.nuts import cloud_of
from dwjax._inference.problem import Problem, problem_for
from dwjax._inference.rival_modes import joint_covariance, joint_draws
from dwjax._inference.wanted import quantities_of
from dwjax._inputs.checks import checked_seed
from dwjax._inputs.labels import by_mode
from dwjax._notes import Note, Refusal, Remedy, use
from dwjax._public import public
from dwjax._results.fit import Fit
from dwjax._results.forecast import Forecast, forecast_for
from dwjax._results.replacement import Replacement, replacement_for
from dwjax._results.stored import Stored
from dwjax._results.tables import interval_frame
from dwjax._runtime.compiling import in_float64
from dwjax._status import EstimationError, EstimationWarning, Status
from dwjax.distributions import DiscreteModes

_DRAWS, _FEWEST_FAILURES, _FAILURES_FOR_WALD = 1 << 14, 2, 10
NO_WHOLE_UNIT = Note("no_whole_unit", "modes with a threshold cannot be joined into a whole unit")


@public
@dataclass(frozen=True, eq=False, repr=False)
class Modes(Stored):
    """Competing failure modes, from `fit_modes`.

    Attributes:
        fits: Each mode that has an estimate. The others count in the whole unit with a constant hazard.
        table: A row for each mode.

    Example:
        >>> data = dw.Data([12, 55, 190, 140, 240, 260, 300], censored=[0] * 6 + [1])
        >>> modes = dw.fit_modes(data, ["leak"] * 3 + ["wear"] * 3 + [None], "weibull")
        >>> list(modes.fits)
        ['leak', 'wear']
    """

    data: Data
    fits: dict[Any, Fit]
    table: pd.DataFrame
    _parts: list[Fit]  # What each mode adds to the whole unit: its own fit, or a constant hazard.

    @cached_property
    def _family(self) -> Family:
        families = [fit._problem.model.family for fit in self._parts]
        if len(families) > 1 and any(family.origin.base for family in families):
            raise Refusal(NO_WHOLE_UNIT.offering(Remedy("", "each mode's own results are in `fits`")))
        join = DiscreteModes if families[0].discrete else "first_of"
        spec = reduce(lambda first, second: (join, first, second), [family.spec for family in families])
        return find_family(spec, families[0].start)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_family"}

    @property
    def _u(self) -> Vector:
        return np.concatenate([fit._estimate.u for fit in self._parts])

    @property
    def start(self) -> int | None:
        return self._family.start

    @property
    def dist(self) -> Any:
        """The life of the whole unit, which ends with the first mode to strike."""
        return fitted_distribution(self._family, self._u)

    def predictive(self, *, seed: int = 0) -> Any:
        """The life of a new whole unit, averaged over the modes' posteriors.

        Args:
            seed: Of the draws.

        Returns:
            A numpyro distribution, as from `Fit.predictive`.

        Example:
            >>> data = dw.Data([12, 55, 190, 140, 240, 260, 300], censored=[0] * 6 + [1])
            >>> modes = dw.fit_modes(data, ["leak"] * 3 + ["wear"] * 3 + [None], "weibull")
            >>> bool(modes.predictive().cdf(1) > modes.dist.cdf(1))
            True
        """
        refuse_weights("a posterior", self._parts[0]._problem.rows)
        return predictive_distribution(self._family, in_float64(self._draws)(4096, checked_seed(seed)).T)

    @property
    def recommended(self) -> str:
        return "posterior" if self.data.weights is None else "wald_log"

    def _draws(self, size: int, seed: int, priors: None = None) -> Points:
        return joint_draws(self._problems, [fit._estimate.u for fit in self._parts], size, seed)

    @property
    def _problems(self) -> list[Problem]:
        return [fit._problem for fit in self._parts]

    @in_float64
    def intervals(
        self,
        kinds: str | Iterable[str] = ("wald_log", "posterior"),
        *,
        of: Any = ("B10", "median", "mean"),
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
    ) -> pd.DataFrame:
        """Limits for the whole unit. Each mode's own are in `fits`.

        Args:
            kinds: Any of wald, wald_log and posterior.
            of, level, side, seed: As for `Fit.intervals`.

        Returns:
            A row for each quantity and kind.

        Example:
            >>> data = dw.Data([12, 55, 190, 140, 240, 260, 300], censored=[0] * 6 + [1])
            >>> modes = dw.fit_modes(data, ["leak"] * 3 + ["wear"] * 3 + [None], "weibull")
            >>> modes.intervals("wald_log", of="B10")["quantity"].tolist()
            ['B10']
        """
        return interval_frame(self._interval_rows(of, kinds, Request(level, side, seed)), self.recommended)

    def _interval_rows(self, of: Any, kinds: Any, request: Request) -> list[IntervalRow]:
        kinds, request, each = checked_kinds(kinds), request.checked(), [fit._estimate for fit in self._parts]
        cause, cov = np.array([max(found.cause for found in each)]), joint_covariance(self._problems, each)
        whole = RawEstimate(self._u[None], cause, np.zeros(1), cov[None])
        posteriors = partial(self._posteriors, request.seed)
        cases = Cases(Model(self._family), whole, maxima=lambda: whole, posteriors=posteriors)
        if others := [kind for kind in kinds if kind not in offered(cases)]:
            raise ValueError(f"the whole unit has the kinds {', '.join(offered(cases))}; not {others[0]}")
        if needing("posteriors", kinds):
            refuse_weights("a posterior", self._parts[0]._problem.rows)
        few = Note("falls_short", "Wald limits cover too little with so few failures of a mode", use("posterior"))
        doubted = needing("maxima", kinds) if self.table["failures"].min() < _FAILURES_FOR_WALD else []
        unusable = use(*(kind for kind in KINDS if kind != self.recommended))
        return [
            row._replace(note=tuple(note.without(*unusable) for note in row.note or [few] * (row.kind in doubted)))
            for row in interval_rows(cases, 1, quantities_of(cases.model, of, self._u), kinds, request)[0]
        ]

    def _posteriors(self, seed: int) -> list[Cloud]:
        each = zip(self.table["mode"], (fit._problem.cloud(None, seed).notes for fit in self._parts), strict=True)
        notes = tuple(note.introduced(f"in '{mode}', ") for mode, own in each for note in own)
        # A quantity of counts takes a long sum for each draw.
        return [cloud_of(self._draws(_DRAWS if self.start is None else _DRAWS // 4, seed), notes)]

    @in_float64
    def forecast(
        self,
        horizon: float,
        *,
        usage: Any = None,
        replace: bool = False,
        until: float | None = None,
        shipments: Mapping[float, int] | None = None,
        periods: int | None = None,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
    ) -> Forecast:
        """The failures to come, of any mode.

        Args:
            horizon, usage, replace, until, shipments, periods, level, side, seed: As for `Fit.forecast`. A
                replacement is a whole new unit.

        Returns:
            A `Forecast`.

        Example:
            >>> data = dw.Data([12, 55, 190, 140, 240, 260, 300], censored=[0] * 6 + [1])
            >>> dw.fit_modes(data, ["leak"] * 3 + ["wear"] * 3 + [None], "weibull").forecast(50).running
            1
        """
        draws, service = (
            partial(self._draws, seed=checked_seed(seed)),
            Service(usage, replace, until, shipments, periods),
        )
        return forecast_for(self._family, self._u, draws, self.data, horizon, Request(level, side), service)

    def replacement(self, planned: float, failure: float, *, seed: int = 0) -> Replacement:
        """The age at which to replace the whole unit.

        Args:
            planned, failure, seed: As for `Fit.replacement`. A failure costs the same whatever its mode.

        Returns:
            A `Replacement`.

        Example:
            >>> data = dw.Data([12, 55, 190, 140, 240, 260, 300], censored=[0] * 6 + [1])
            >>> modes = dw.fit_modes(data, ["leak"] * 3 + ["wear"] * 3 + [None], "weibull")
            >>> modes.replacement(1, 5).saving > 0
            True
        """
        refuse_weights("a posterior", self._parts[0]._problem.rows)
        return replacement_for(self, planned, failure, seed, None)

    def __repr__(self) -> str:
        heading = f"Failure modes, each with the others as suspensions; n = {self.data.n:,}"
        return f"{heading}\n{frame_text(self.table)}"


@in_float64
def fit_modes(
    data: Any, labels: Any, family: Any, *, start: int | None = None, fixed: Mapping[str, float] | None = None
) -> Modes:
    """Fit each failure mode by maximum likelihood, with the others as suspensions. The modes must be independent.

    Args:
        data, family, start, fixed: As for `fit`.
        labels: Each row's mode. A censored row's label is not used.

    Returns:
        `Modes`. A mode with no estimate is listed in its `table`, and does not stop the rest.

    Example:
        >>> data = dw.Data([12, 55, 190, 140, 240, 260, 300], censored=[0] * 6 + [1])
        >>> modes = dw.fit_modes(data, ["leak"] * 3 + ["wear"] * 3 + [None], "weibull")
        >>> modes.table["failures"].tolist()
        [3, 3]
    """
    model = problem_for(as_data(data), family, start, fixed).model
    samples, data = by_mode(data, labels, model.family.discrete), as_data(data)
    if len(samples) > 1 and (data.censored & (data.upper < np.inf)).any():
        message = "a failure within an interval is a suspension of the other modes at its middle, which is approximate"
        warnings.warn(message, EstimationWarning, stacklevel=3)
    fits, parts, rows = {}, [], []
    for mode, sample in samples.items():
        row = {"mode": mode, "failures": sample.failures}
        try:
            if sample.failures < min(_FEWEST_FAILURES, len(model.free)):
                raise EstimationError("one failure is too few for an estimate")
            part = fits[mode] = _fit(sample, model.family, fixed)
            row |= part.params | {f"{name}_se": se for name, se in part.se.items()}
            row |= {"status": part.status.name, "note": part.note}
        except EstimationError as error:
            constant = find_family("geometric" if model.family.discrete else "exponential", model.family.start)
            part = _fit(sample, constant, None)
            note = f"{error}; it counts in the whole unit with a constant hazard"
            row |= {"status": Status.NO_ESTIMATE.name, "note": note}
        parts.append(part)
        rows.append(row)
    names = list(model.family.links)
    columns = ["mode", "failures", *names, *(f"{name}_se" for name in names), "status", "note"]
    return Modes(data, fits, pd.DataFrame(rows, columns=columns), parts)


def _fit(data: Data, family: Family, fixed: Mapping[str, float] | None) -> Fit:
    problem = problem_for(data, family, family.start, fixed)
    return Fit(data, problem, MLE, problem.require(MLE))
