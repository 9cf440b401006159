"""A file's observations as plain arrays, which can be split before they become Data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dwjax._data import Data, Floats
from dwjax._files.bytes.grid import Integers, Mask


@dataclass(frozen=True)
class Sample:
    rows: Integers  # The table's row for each observation.
    lower: Floats  # lower < X <= upper.
    upper: Floats
    extras: dict[str, Floats]  # Those of Data's counts, entry, limit and weights that there are.
    rounded_to: float | None = None

    @property
    def running(self) -> Mask:
        return self.upper == np.inf

    def take(self, part: Integers) -> Sample:
        extras = {name: values[part] for name, values in self.extras.items()}
        return replace(self, rows=self.rows[part], lower=self.lower[part], upper=self.upper[part], extras=extras)

    def to_data(self) -> Data:
        keywords: dict[str, Any] = dict(self.extras)
        if self.rounded_to is not None:
            keywords["rounded_to"] = self.rounded_to
        if ((self.lower == self.upper) | (self.running & (self.lower > -np.inf))).all():
            return Data(self.lower, censored=self.running & (self.lower < np.inf), **keywords)
        return Data.between(self.lower, self.upper, **keywords)
