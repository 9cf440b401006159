"""What the caller asks of an analysis, checked before the slow part."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dwjax._analysis.findings import Findings
from dwjax._data import Data
from dwjax._estimators.methods import METHODS
from dwjax._families.catalog import find_family
from dwjax._inference.cases import Request
from dwjax._inference.kinds import needing
from dwjax._inputs.checks import whole
from dwjax._results.forecast import Forecast, checked_horizon


@dataclass(frozen=True)
class Settings:
    """The fields are `analyse`'s arguments."""

    family: Any
    method: str
    start: int | None
    fixed: Mapping[str, float] | None
    kinds: list[str] | None  # None leaves the choice to the analysis.
    of: Any
    forecast: float | None
    request: Request

    def __post_init__(self) -> None:
        if self.estimator not in METHODS:
            raise ValueError(f"unknown method {self.method!r}; choose all, or one of {', '.join(METHODS)}")
        if self.family is not None:
            find_family(self.family)
        if self.forecast is not None:
            checked_horizon(self.forecast)
        if self.request.priors is not None and self.kinds is not None and not needing("posteriors", self.kinds):
            raise ValueError("priors have a say only in the kind 'posterior', which was not asked for")
        whole("--replicates", self.request.replicates)
        self.request.checked()

    @property
    def estimator(self) -> str:
        return "mle" if self.method == "all" else self.method

    def request_for(self, kinds: list[str]) -> Request:
        return self.request if needing("posteriors", kinds) else self.request._replace(priors=None)

    def findings(self, data: Data, **found: Any) -> Findings:
        return Findings(data, self.request.level, self.request.side, self.request.seed, **found)

    def forecast_by(self, result: Any) -> Forecast | None:
        level, side, seed, *_ = self.request
        return None if self.forecast is None else result.forecast(self.forecast, level=level, side=side, seed=seed)
