"""What the caller asks of an analysis, checked before the slow part."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dwjax._analysis.findings import Findings
from dwjax._data import Data
from dwjax._families.catalog import find_family
from dwjax._inference.cases import REPLICATES, Request
from dwjax._inference.choices import METHOD_NAMES, split_options
from dwjax._inference.kinds import needing, refuse_idle_priors
from dwjax._inference.posterior_points import POSTERIOR_METHODS
from dwjax._inputs.checks import whole
from dwjax._results.forecast import Forecast, checked_horizon


@dataclass(frozen=True)
class Settings:
    """The fields are `analyse`'s arguments."""

    family: Any
    method: Any
    start: int | None
    fixed: Mapping[str, float] | None
    kinds: list[str] | None  # None leaves the choice to the analysis.
    of: Any
    forecast: float | None
    request: Request

    def __post_init__(self) -> None:
        if not callable(self.method) and split_options(self.estimator)[0] not in METHOD_NAMES:
            raise ValueError(f"unknown method {self.method!r}; choose all, or one of {', '.join(METHOD_NAMES)}")
        if self.family is not None:
            find_family(self.family)
        if self.forecast is not None:
            checked_horizon(self.forecast)
        whole("--replicates", self.request.replicates)
        if self.kinds is not None and self.forecast is None and not self.options:
            refuse_idle_priors(self.request.priors, self.kinds)
        if self.kinds is not None and self.request.replicates != REPLICATES and not needing("refits", self.kinds):
            raise ValueError("--replicates is for the bootstrap, which --intervals leaves out")
        if self.kinds == [] and self.of is not None:
            raise ValueError("--of names the quantities that get intervals, so it cannot go with --intervals none")
        self.request.checked()

    @property
    def estimator(self) -> Any:
        return "mle" if self.method == "all" else self.method

    @property
    def options(self) -> dict[str, Any]:
        """The estimator's."""
        is_posterior = not callable(self.method) and self.method in POSTERIOR_METHODS
        return {"priors": self.request.priors} if is_posterior and self.request.priors is not None else {}

    def request_for(self, kinds: list[str]) -> Request:
        """With only the settings that these kinds use."""
        request = self.request if needing("posteriors", kinds) else self.request._replace(priors=None)
        return request if needing("refits", kinds) else request._replace(replicates=REPLICATES)

    def findings(self, data: Data, **found: Any) -> Findings:
        return Findings(data, self.request.level, self.request.side, self.request.seed, **found)

    def forecast_by(self, result: Any) -> Forecast | None:
        level, side, seed, _, priors = self.request
        settings = {"level": level, "side": side, "seed": seed} | ({} if priors is None else {"priors": priors})
        return None if self.forecast is None else result.forecast(self.forecast, **settings)

    def idle(self, found: Findings) -> list[str]:
        """A warning for each setting that turned out to have no say, as when a kind was left out for its cost."""
        parts = [found, *found.parts.values()]
        kinds = {kind for part in parts if part.intervals is not None for kind in part.intervals["kind"]}
        forecasts = any(part.forecast for part in parts)
        unused = {
            "--replicates": self.request.replicates != REPLICATES and not needing("refits", kinds),
            "--priors": self.request.priors is not None
            and not (needing("posteriors", kinds) or forecasts or self.options),
            "--side": self.request.side != "both" and not (kinds or forecasts),
            "--level": self.request.level != 0.95 and not (kinds or forecasts),
        }
        return [f"{flag} has no effect, since no interval here uses it" for flag, idle in unused.items() if idle]
