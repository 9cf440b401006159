"""A file's observations as plain arrays, which can be split before they become Data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dwjax._data import Data
from dwjax._files.cells import Floats, Integers, Mask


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

    def to_data(self) -> Data:
        extras: dict[str, Any] = self.extras
        if self.has_intervals:
            return Data.between(self.lower, self.upper, **extras)
        return Data(self.lower, censored=self.running & (self.lower < np.inf), **extras)
