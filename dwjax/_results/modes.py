"""Competing failure modes: a fit for each, and the life of the whole unit."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from dwjax._arrays import Points, Vector
from dwjax._data import Data, RowError, as_data
from dwjax._display import Printed, frame_text
from dwjax._estimators.methods import MLE
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._inference.bootstrap import tails
from dwjax._inference.limits import LIKELIHOOD_KINDS
from dwjax._inference.quantity import Fitted, Quantity, evaluate, quantities_of, two_sided
from dwjax._inputs.checks import checked_kinds, checked_level, checked_seed, checked_side
from dwjax._inputs.labels import coded
from dwjax._public import public
from dwjax._results.fit import Fit, problem_for
from dwjax._results.forecast import Forecast, forecast_for
from dwjax._results.intervals import COLUMNS
from dwjax._runtime.compiling import in_float64
from dwjax._sample import Sample
from dwjax._status import EstimationError, EstimationWarning, Status

_MOST_MODES, _DRAWS, _FEWEST_FAILURES = 20, 1 << 14, 2
NO_WHOLE_UNIT = "modes with a threshold cannot be joined into a whole unit"


@public
@dataclass(frozen=True, eq=False, repr=False)
class Modes(Printed):
    """`fits` has each mode that has an estimate. The others count in the whole unit with a constant hazard."""

    data: Data
    fits: dict[Any, Fit]
    table: pd.DataFrame
    _parts: list[Fit]

    @cached_property
    def _family(self) -> Family:
        families = [fit._problem.model.family for fit in self._parts]
        if len(families) > 1 and any(family.unshifted for family in families):
            raise ValueError(f"{NO_WHOLE_UNIT}; each mode's own results are in `fits`")
        spec = reduce(lambda first, second: ("first_of", first, second), [family.spec for family in families])
        return find_family(spec, families[0].start)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_family"}

    @property
    def _u(self) -> Vector:
        return np.concatenate([fit._estimate.u for fit in self._parts])

    @property
    def start(self) -> int | None:
        return self._family.start

    @property
    def dist(self) -> Any:
        """The life of the whole unit, which ends with the first mode to strike."""
        return self._family.distribution(self._u)

    @property
    def recommended(self) -> str:
        return "posterior" if self.data.weights is None else "wald_log"

    def _draws(self, size: int, seed: int) -> Points:
        """The likelihood is a product over the modes, so their posteriors are independent."""
        shuffle = np.random.default_rng([seed, 1]).permutation
        return np.hstack([shuffle(fit._problem.draws(size, seed)) for fit in self._parts])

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
        """For the whole unit, of the kinds wald, wald_log and posterior. Each mode's own are in `fits`."""
        kinds, both = checked_kinds(kinds), two_sided(checked_level(level), checked_side(side, level))
        if others := [kind for kind in kinds if kind not in ("wald", "wald_log", "posterior")]:
            raise ValueError(f"the whole unit has the kinds wald, wald_log and posterior; not {others[0]}")
        draws = self._draws(_DRAWS, checked_seed(seed)) if "posterior" in kinds else None
        rows = []
        for quantity in quantities_of(Model(self._family), of):
            for kind in kinds:
                value, limits = (
                    self._from_draws(quantity, draws, both)
                    if kind == "posterior"
                    else self._by_delta(quantity, kind, both)
                )
                note = self._note(kind, limits, seed)
                rows.append([quantity.name, kind, float(value), *map(float, quantity.one_sided(limits, side)), note])
        table = pd.DataFrame(rows, columns=COLUMNS)
        table.attrs["recommended"] = self.recommended
        return table

    def _note(self, kind: str, limits: Any, seed: int) -> str:
        if np.isnan(limits).any():
            return "a mode's estimate is on a boundary, or the quantity has no gradient"
        if kind == "posterior":
            troubles = zip(self.table["mode"], (fit._problem.cloud(None, seed)[2] for fit in self._parts), strict=True)
            return "; ".join(f"in '{mode}', {trouble}" for mode, trouble in troubles if trouble)
        if self.table["failures"].min() >= 10:
            return ""
        remedy = "; use posterior" if self.recommended == "posterior" else ""
        return f"Wald limits cover too little with so few failures of a mode{remedy}"

    def _from_draws(self, quantity: Quantity, draws: Any, level: float) -> tuple[Any, Any]:
        values = evaluate(self._family, quantity.formula, draws)
        found = np.quantile(values, np.r_[0.5, tails(level)], method="inverted_cdf")
        return quantity.value(found[0]), quantity.limits(found[1:])

    def _by_delta(self, quantity: Quantity, kind: str, level: float) -> tuple[Any, Any]:
        estimates = [fit._estimate for fit in self._parts]
        cov = block_diag(*(found.cov for found in estimates))
        whole = RawEstimate(self._u[None], np.array([max(found.cause for found in estimates)]), np.zeros(1), cov[None])
        fitted = Fitted(Model(self._family), Sample(np.ones((1, 1)), np.ones((1, 1))), whole)
        return quantity.value(evaluate(self._family, quantity.formula, self._u)), LIKELIHOOD_KINDS[kind](
            fitted, quantity, level
        )[0]

    @in_float64
    def forecast(self, horizon: float, *, level: float = 0.95, side: str = "both", seed: int = 0) -> Forecast:
        """As `Fit.forecast`, for failures of any mode."""
        draws = partial(self._draws, seed=checked_seed(seed))
        return forecast_for(self._family, self._u, draws, self.data, horizon, level, side)

    def __repr__(self) -> str:
        heading = f"Failure modes, each with the others as suspensions; n = {self.data.n:,}"
        return f"{heading}\n{frame_text(self.table)}"


def by_mode(given: Any, labels: Any, discrete: bool) -> dict[Any, Data]:
    """For each mode, the data with the other modes' failures as suspensions."""
    data = as_data(given)
    if data.limit is not None:
        raise ValueError("right-truncated rows were seen because of any mode, so the modes cannot be fitted apart")
    (codes, names), failed = coded(labels, given, len(data.x)), (data.upper < np.inf) & (data.counts > 0)
    if (unnamed := failed & (codes < 0)).any():
        raise RowError(int(unnamed.argmax()), "this failure has no mode; give it a label, such as 'unknown'")
    modes = np.unique(codes[failed]).tolist()
    if not modes:
        raise EstimationError("no estimate for any mode: every row is censored")
    if len(modes) > _MOST_MODES:
        raise ValueError(f"there are {len(modes):,} failure modes, and the limit is {_MOST_MODES}; merge the rare ones")
    return {names[mode]: _suspending(data, failed & (codes != mode), discrete) for mode in modes}


def _suspending(data: Data, others: Any, discrete: bool) -> Data:
    lower = np.maximum(data.lower, 0 if data.entry is None else np.maximum(data.entry, 0))
    middle = (lower + data.upper) / 2
    lower = np.where(others, np.ceil(middle) if discrete else middle, data.lower)
    return Data.between(
        lower, np.where(others, np.inf, data.upper), counts=data.counts, entry=data.entry, weights=data.weights
    )


@in_float64
def fit_modes(
    data: Any, labels: Any, family: Any, *, start: int | None = None, fixed: Mapping[str, float] | None = None
) -> Modes:
    """Fit each failure mode by maximum likelihood, with the others as suspensions. The modes must be independent.

    A censored row's label has no say. A mode with no estimate is listed in `table`, and does not stop the rest.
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
            row |= (
                part.params
                | {f"{name}_se": se for name, se in part.se.items()}
                | {"status": part.status.name, "note": part.note}
            )
        except EstimationError as error:
            constant = find_family("geometric" if model.family.discrete else "exponential", model.family.start)
            part = _fit(sample, constant, None)
            row |= {
                "status": Status.NO_ESTIMATE.name,
                "note": f"{error}; it counts in the whole unit with a constant hazard",
            }
        parts.append(part)
        rows.append(row)
    columns = [
        "mode",
        "failures",
        *model.family.links,
        *(f"{name}_se" for name in model.family.links),
        "status",
        "note",
    ]
    return Modes(data, fits, pd.DataFrame(rows, columns=columns), parts)


def _fit(data: Data, family: Family, fixed: Mapping[str, float] | None) -> Fit:
    problem = problem_for(data, family, family.start, fixed)
    return Fit(data, problem, MLE, problem.require(MLE))
