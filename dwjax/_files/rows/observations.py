"""A file's observations as plain arrays, which can be split before they become Data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dwjax._data import Data
from dwjax._files.cells import Floats, Integers, Mask
from dwjax._rounding import unrounded


@dataclass(frozen=True)
class Observations:
    rows: Integers  # The table's row for each observation.
    lower: Floats  # lower < X <= upper, equal ends being exact.
    upper: Floats
    extras: dict[str, Floats]  # Those of Data's counts, entry, limit and weights that there are.

    @property
    def running(self) -> Mask:
        return self.upper == np.inf

    @property
    def has_intervals(self) -> bool:
        """Whether any row is neither exact nor running."""
        return not ((self.lower == self.upper) | (self.running & (self.lower > -np.inf))).all()

    def take(self, part: Integers) -> Observations:
        extras = {name: values[part] for name, values in self.extras.items()}
        return Observations(self.rows[part], self.lower[part], self.upper[part], extras)

    def unrounded(self, direction: str, step: float | None) -> Observations:
        """With each exact value as the interval that it was rounded from."""
        if direction == "no":
            return self
        is_valid = (self.lower >= 0) & (self.lower < np.inf)  # Any other row is refused later, with its line.
        ends = unrounded(np.where(is_valid, self.lower, -1), self.upper, self.extras.get("counts", 1), direction, step)
        lower, upper = np.where(is_valid, ends, [self.lower, self.upper])
        return replace(self, lower=lower, upper=upper)

    def to_data(self) -> Data:
        extras: dict[str, Any] = self.extras
        if self.has_intervals:
            return Data.between(self.lower, self.upper, **extras)
        return Data(self.lower, censored=self.running & (self.lower < np.inf), **extras)
