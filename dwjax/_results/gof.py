"""The result of a test of fit."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from dwjax._display import number, text_table
from dwjax._public import public
from dwjax._results.stored import Stored


@public
@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Stored):
    """`dof` is None when the p-value is simulated. `table` is None when there are no classes to show."""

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
