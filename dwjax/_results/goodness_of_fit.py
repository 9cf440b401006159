"""The result of a test of fit."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from dwjax._display import text_table
from dwjax._formatting import number
from dwjax._public import public
from dwjax._results.stored import Stored


@public
@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Stored):
    """The result of `Fit.gof`.

    Attributes:
        test: The name of the test.
        statistic: Its value.
        dof: The degrees of freedom, or None if the p-value is simulated.
        pvalue: A small one is evidence against the family.
        table: The observed and expected numbers in each class, or None if there are no classes to show.
        note: How the p-value was found, and anything that limits it.

    Example:
        >>> test = dw.fit(dw.example("repair-times"), "type1").gof([1, 2, 3, 5, 9])
        >>> test.table[["class", "observed", "expected"]].round(1).head(3)
          class  observed  expected
        0     1        17      17.4
        1     2         8       7.7
        2   3-4         9       8.5
    """

    test: str
    statistic: float
    dof: int | None
    pvalue: float
    table: pd.DataFrame | None
    note: str

    @property
    def _headline(self) -> str:
        dof = "" if self.dof is None else f" on {self.dof} df"
        return f"{self.test} {number(self.statistic)}{dof}, p = {number(self.pvalue)}"

    def __repr__(self) -> str:
        lines = [self._headline, self.note]
        if self.table is not None and len(self.table) <= 30:
            shown = ["class", "observed", "expected"]
            lines.append(text_table(shown, self.table[shown].to_numpy(object).tolist()))
        return "\n".join(filter(None, lines))
