"""One sample's posterior, as the prior for the next."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dwjax._data import Data
from dwjax._families.family import Family, Held
from dwjax._public import public


@public
@dataclass(frozen=True, eq=False, repr=False)
class PosteriorAsPrior:
    """What `Fit.as_prior` gives, to pass as `priors`. It is exact, since it keeps the earlier data and their prior.

    Example:
        >>> dw.fit([210, 480, 655, 820, 1130], "weibull").as_prior()
        <the posterior of weibull from 5 earlier observations>
    """

    _family: Family
    _held: Held
    _data: tuple[Data, ...]  # The earliest first.
    _priors: Any  # Those of the earliest.

    def __repr__(self) -> str:
        return (
            f"<the posterior of {self._family.name} from {sum(data.n for data in self._data):,} earlier observations>"
        )
