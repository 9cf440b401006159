"""What every result that gives intervals has in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd

from dwjax._arrays import Values
from dwjax._display import Printed
from dwjax._errors import InputError
from dwjax._families.family import Family
from dwjax._intervals.cases import REPLICATES, Cases, Request
from dwjax._intervals.fitted_samples import FittedSamples
from dwjax._intervals.kinds import IntervalRow, checked_kinds, interval_rows, offered
from dwjax._notes import Audience, worded
from dwjax._posterior.posterior import Posterior
from dwjax._posterior.priors import Priors
from dwjax._quantities.quantity import Quantity
from dwjax._runtime.compiling import in_float64
from dwjax.distributions._average import average

INTERVAL_COLUMNS = ["quantity", "kind", "estimate", "lower", "upper", "note"]


class Result(Printed):
    """A result supplies its quantities and its cases. Every kind of interval that those cases allow then works."""

    _NAME: ClassVar[str] = "this result"  # For messages.
    _USUAL_KINDS: ClassVar[tuple[str, ...] | None] = None  # None stands for the recommended kind alone.

    @property
    def recommended(self) -> str:
        """The kind of interval that keeps its level best on data like these, at a fair cost."""
        return "posterior"

    def _quantities(self, of: Any) -> list[Quantity]:
        raise NotImplementedError

    def _cases(self, kinds: list[str], request: Request) -> Cases | FittedSamples:
        raise NotImplementedError

    def _reviewed(self, row: IntervalRow) -> IntervalRow:
        """With any notes that only this result can give."""
        return row

    def _labels(self) -> tuple[str, Sequence[Any]] | None:
        """For a result of several samples: the heading of their column, and each one's label."""
        return None

    def intervals(
        self,
        kinds: Any = None,
        *,
        of: Any = None,
        level: float = 0.95,
        seed: int = 0,
        replicates: int = REPLICATES,
        priors: Priors = None,
        side: str = "both",
    ) -> pd.DataFrame:
        """Confidence or credible limits for parameters and other quantities.

        Args:
            kinds: One or several of "wald", "wald_log", "profile", "bootstrap", "bca", "posterior", "hpd", "weibayes"
                and your own `dw.interval`. `recommended` names the one to use on these data. By default a fit and a
                regression give "wald", "bootstrap" and "posterior", failure modes give "wald_log" and "posterior",
                and other results give the recommended kind. A result refuses a kind that it cannot give.
            of: One or several quantities; by default, the free parameters. Besides a parameter's name, it takes "mean"
                (or "MTTF"), "median", "sd", "variance", "dispersion", "skewness", "kurtosis", "scale" (or "eta"),
                "alpha", the age by which a percentage fail ("B10"), a survival probability ("S(30)" or "R(30)"), a
                failure probability ("F(30)"), a hazard ("h(30)"), a mean residual life ("MRL(30)"), or a dict of names
                to JAX functions of the distribution. A result's own description lists any others that it has, and any
                other default.
            level: The confidence level, or the posterior probability.
            seed: For the bootstrap and the sampler.
            replicates: The number of samples for "bootstrap" and "bca".
            priors: For "posterior" and "hpd", as in `dw.posterior`.
            side: "both", "lower" or "upper". With one side, the other end is the edge of the quantity's range.

        Returns:
            A frame with a row for each quantity and kind: `quantity`, `kind`, `estimate`, `lower`, `upper` and `note`.
            A posterior row's estimate is the posterior median. A kind that cannot be computed has NaN limits, and its
            note says why. For groups and for many fits, a first column says whose each row is.

        Example:
            >>> fit = dw.fit([210, 480, 655, 820, 1130], "weibull")
            >>> fit.intervals(["wald_log", "posterior"], of="beta").drop(columns="note").round(1)
              quantity       kind  estimate  lower  upper
            0     beta   wald_log       2.3    1.1    4.7
            1     beta  posterior       1.8    0.7    3.7
        """
        kinds = self._USUAL_KINDS if kinds is None else kinds
        request = Request(level, side, seed, replicates, priors)
        with jax.enable_x64(True):
            rows = self._interval_rows(self._quantities(of), kinds, request)
        labels = self._labels()
        return interval_frame(rows, None if labels else self.recommended, labels=labels)

    @in_float64
    def _interval_rows(self, quantities: list[Quantity], kinds: Any, request: Request) -> list[IntervalRow]:
        kinds = checked_kinds(self.recommended if kinds is None else kinds)
        request = request.checked()
        return self._rows_from(self._cases(kinds, request), quantities, kinds, request)

    def _rows_from(
        self, cases: Cases | FittedSamples, quantities: list[Quantity], kinds: list[str], request: Request
    ) -> list[IntervalRow]:
        if isinstance(cases, FittedSamples):
            return cases.rows(quantities, kinds)
        if others := [kind for kind in kinds if kind not in offered(cases)]:
            raise InputError(f"{self._NAME} has the kinds {', '.join(offered(cases)) or 'none'}; not {others[0]}")
        return list(map(self._reviewed, interval_rows(cases, len(cases), quantities, kinds, request)))

    def _posterior(self, priors: Priors, seed: int, size: int | None = None) -> Posterior:
        """With `size`, as that many equally likely points. A result of several samples has none."""
        raise NotImplementedError

    def _small_posterior(self, priors: Priors, seed: int) -> Posterior:
        """In few enough points to make a predictive distribution of."""
        return self._posterior(priors, seed, 4096)

    def _refuse_priors(self, priors: Priors, reason: str) -> None:
        if priors is not None:
            raise InputError(f"{self._NAME} takes no priors here, since {reason}")


def interval_frame(
    rows: Sequence[IntervalRow],
    recommended: str | None = None,
    audience: Audience = "python",
    labels: tuple[str, Sequence[Any]] | None = None,
) -> pd.DataFrame:
    cells = [
        (row.quantity, str(row.kind), row.estimate, row.lower, row.upper, worded(row.note, audience)) for row in rows
    ]
    table = pd.DataFrame(cells, columns=INTERVAL_COLUMNS)
    if labels is not None:
        heading, names = labels
        table.insert(0, heading, pd.Series([names[row.case] for row in rows]))
    if recommended:
        table.attrs["recommended"] = recommended
    return table


def fitted_distribution(family: Family, u: Any) -> Any:
    """u has an entry, or an array, for each parameter. They are held in float64, whatever the caller's precision."""
    with jax.enable_x64(True):
        return family.distribution(u)


def predictive_distribution(family: Family, u: Any, weights: Values | None = None) -> Any:
    """The average over the last axis of each entry of u."""
    parts = fitted_distribution(family, list(np.broadcast_arrays(*u)))
    with jax.enable_x64(True):
        return average(parts, weights)
