"""Competing failure modes: a fit for each, and the life of the whole unit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Vector
from dwjax._data import Data, as_data
from dwjax._display import frame_text
from dwjax._errors import Refusal
from dwjax._estimators.methods import MLE
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.problem import Problem, problem_for
from dwjax._fleets.competing_modes import joint_covariance, joint_draws
from dwjax._inputs.checks import refuse_weights
from dwjax._inputs.labels import by_mode
from dwjax._intervals.cases import Cases, Request
from dwjax._intervals.kinds import KINDS, IntervalRow, needing
from dwjax._notes import Note, Remedy, use
from dwjax._posterior.posterior import Posterior, posterior_of
from dwjax._posterior.priors import Priors
from dwjax._public import public
from dwjax._quantities.lookup import quantities_of
from dwjax._quantities.quantity import Quantity
from dwjax._results.fit import Fit
from dwjax._results.life_model import LifeModel
from dwjax._results.stored import Stored
from dwjax._runtime.compiling import in_float64
from dwjax._status import EstimationError, Status
from dwjax._warnings import warn
from dwjax.distributions import DiscreteModes

_DRAWS = 1 << 14
_FEWEST_FAILURES = 2
_FAILURES_FOR_WALD = 10
_TOO_FEW_FOR_WALD = Note("falls_short", "Wald limits cover too little with so few failures of a mode", use("posterior"))
NO_WHOLE_UNIT = Note("no_whole_unit", "modes with a threshold cannot be joined into a whole unit")


@public
@dataclass(frozen=True, eq=False, repr=False)
class Modes(Stored, LifeModel):
    """Competing failure modes, from `fit_modes`.

    `dist`, `intervals`, `forecast` and the like are for the whole unit, whose life ends with the first mode to strike.
    Its intervals are for B10, the median and the mean, unless you name other quantities.

    Attributes:
        fits: Each mode that has an estimate. The others count in the whole unit with a constant hazard.
        table: A row for each mode.

    Example:
        >>> data = dw.Data([12, 55, 190, 140, 240, 260, 300], censored=[0] * 6 + [1])
        >>> modes = dw.fit_modes(data, ["leak"] * 3 + ["wear"] * 3 + [None], "weibull")
        >>> list(modes.fits)
        ['leak', 'wear']
    """

    _NAME = "the whole unit"
    _USUAL_KINDS = ("wald_log", "posterior")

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
    def recommended(self) -> str:
        return "posterior" if self.data.weights is None else "wald_log"

    @property
    def _problems(self) -> list[Problem]:
        return [fit._problem for fit in self._parts]

    def _quantities(self, of: Any) -> list[Quantity]:
        return quantities_of(Model(self._family), ("B10", "median", "mean") if of is None else of, self._u)

    def _cases(self, kinds: list[str], request: Request) -> Cases:
        if needing("posteriors", kinds):
            refuse_weights("a posterior", self.data)
        estimates = [fit._estimate for fit in self._parts]
        cause = np.array([max(estimate.cause for estimate in estimates)])
        whole = RawEstimate(self._u[None], cause, np.zeros(1), joint_covariance(self._problems, estimates)[None])
        return Cases(
            Model(self._family),
            whole,
            maxima=lambda: whole,
            posteriors=lambda: [self._posterior(request.priors, request.seed).as_cloud()],
        )

    def _reviewed(self, row: IntervalRow) -> IntervalRow:
        notes = row.note
        if not notes and needing("maxima", [row.kind]) and self.table["failures"].min() < _FAILURES_FOR_WALD:
            notes = (_TOO_FEW_FOR_WALD,)
        unusable = use(*(kind for kind in KINDS if kind != self.recommended))
        return row._replace(note=tuple(note.without(*unusable) for note in notes))

    @in_float64
    def _posterior(self, priors: Priors, seed: int, size: int | None = None) -> Posterior:
        self._refuse_priors(priors, "each mode has the default prior")
        notes = [
            note.introduced(f"in '{mode}', ")
            for mode, problem in zip(self.table["mode"], self._problems, strict=True)
            for note in posterior_of(problem, None, seed).notes
        ]
        usual = _DRAWS if self.start is None else _DRAWS // 4  # A quantity of counts takes a long sum for each draw.
        u = joint_draws(self._problems, [fit._u for fit in self._parts], size or usual, seed)
        return Posterior.of_draws(u, tuple(notes))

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
    samples = by_mode(data, labels, model.family.discrete)
    data = as_data(data)
    if len(samples) > 1 and (data.censored & (data.upper < np.inf)).any():
        message = "a failure within an interval is a suspension of the other modes at its middle, which is approximate"
        warn(message)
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
