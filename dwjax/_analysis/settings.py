"""What the caller asks of an analysis, checked before the slow part."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dwjax._analysis.findings import Findings
from dwjax._analysis.sides import side_of_failures
from dwjax._analysis.wanted import Decisions
from dwjax._arrays import Codes
from dwjax._data import Data
from dwjax._families.catalog import find_family
from dwjax._inference.cases import REPLICATES, Request
from dwjax._inference.choices import METHOD_NAMES, split_options
from dwjax._inference.kinds import needing, refuse_idle_priors
from dwjax._inference.posterior_points import POSTERIOR_METHODS
from dwjax._inference.problem import Problem
from dwjax._inputs.checks import whole
from dwjax._results.forecast import Forecast, checked_horizon, forecast_without_estimate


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
    decisions: Decisions = field(default_factory=Decisions)

    def __post_init__(self) -> None:
        if not callable(self.method) and split_options(self.estimator)[0] not in METHOD_NAMES:
            raise ValueError(f"unknown method {self.method!r}; choose all, or one of {', '.join(METHOD_NAMES)}")
        if self.family is not None:
            find_family(self.family)
        if self.forecast is not None:
            checked_horizon(self.forecast)
        whole("--replicates", self.request.replicates)
        if self.kinds is not None and self.forecast is None and not self.options and not self._decides:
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
        level, side, seed, replicates, priors = self.request
        return Findings(data, level, side, seed, priors=priors, replicates=replicates, **found)

    def without_priors(self) -> Settings:
        """For another model than the one that they were given for."""
        return replace(self, request=self.request._replace(priors=None))

    def moves_estimates(self, kind: str) -> bool:
        """Whether to quote posterior medians. An estimate that ignored the prior could lie outside its limits."""
        return self.request.priors is not None and not self.options and bool(needing("posteriors", [kind]))

    def recommended(self, usual: str) -> str:
        """Only posterior limits take account of the caller's prior, so they are the ones to go by if there is one."""
        return usual if self.request.priors is None else "posterior"

    @property
    def _decides(self) -> bool:
        """Whether a replacement or a contrast is asked for. Those take the prior too."""
        return any(each is not None for each in (self.decisions.costs, self.decisions.contrast, self.decisions.against))

    def for_rows(self, rows: Codes) -> Settings:
        """For one group, whose units have their own use."""
        service = self.decisions.service
        own = service._replace(usage=service.usage[rows]) if np.ndim(service.usage) else service
        return replace(self, decisions=replace(self.decisions, service=own))

    def with_forecast(self, found: Findings, ahead: Forecast | None) -> Findings:
        """And the stock of spares, which goes by the better model if there is one."""
        found, chance = replace(found, forecast=ahead), self.decisions.spares
        chance = self.request.level if chance is None and self.decisions.service.replace else chance
        if ahead is None or chance is None:
            return found
        return replace(found, spares={"chance": chance, "stock": (found.alternative_forecast or ahead).spares(chance)})

    def forecast_by(self, result: Any) -> Forecast | None:
        level, side, seed, _, priors = self.request
        settings = {"level": level, "side": side_of_failures(side), "seed": seed}
        settings |= {} if priors is None else {"priors": priors}
        settings |= self.decisions.service._asdict()
        return None if self.forecast is None else result.forecast(self.forecast, **settings)

    def forecast_unfitted(self, problem: Problem, data: Data) -> Forecast | None:
        """Limits alone, from an assumed beta or a prior."""
        request = self.request._replace(side=side_of_failures(self.request.side))
        if self.forecast is None:
            return None
        return forecast_without_estimate(problem, data, self.forecast, request, self.decisions.service)

    def idle(self, found: Findings) -> list[str]:
        """A warning for each setting that turned out to have no say, as when a kind was left out for its cost."""
        parts = [found, *found.parts.values()]
        kinds = {kind for part in parts if part.intervals is not None for kind in part.intervals["kind"]}
        forecasts = any(part.forecast for part in parts)
        unused = {
            "--replicates": self.request.replicates != REPLICATES and not needing("refits", kinds),
            "--priors": self.request.priors is not None
            and not (needing("posteriors", kinds) or forecasts or self.options or self._decides),
            "--side": self.request.side != "both" and not (kinds or forecasts),
            "--level": self.request.level != 0.95 and not (kinds or forecasts or self._decides),
        }
        return [f"{flag} has no effect, since no interval here uses it" for flag, idle in unused.items() if idle]
