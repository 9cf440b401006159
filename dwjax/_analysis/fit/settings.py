"""What the caller asks of an analysis, checked before the slow part."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dwjax._arrays import Codes
from dwjax._errors import InputError
from dwjax._families.catalog import find_family
from dwjax._fleets.fleet import Service, checked_shipments
from dwjax._inputs.checks import positive, whole
from dwjax._intervals.cases import REPLICATES, Request
from dwjax._intervals.kinds import needing, refuse_idle_priors
from dwjax._posterior.point_estimates import POSTERIOR_METHODS
from dwjax._results.forecast import checked_horizon
from dwjax._results.method_lookup import METHOD_NAMES, split_options


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The fields are `analyse`'s arguments."""

    family: Any
    method: Any
    start: int | None
    fixed: Mapping[str, float] | None
    kinds: list[str] | None  # None leaves the choice to the analysis.
    of: Any
    request: Request
    forecast: float | None
    service: Service
    spares: float | None
    costs: Any
    contrast: Any
    against: Any

    def check(self, has_groups: bool) -> None:
        if not callable(self.method) and split_options(self.estimator)[0] not in METHOD_NAMES:
            raise InputError(f"unknown method {self.method!r}; choose all, or one of {', '.join(METHOD_NAMES)}")
        if self.family is not None:
            find_family(self.family)
        if self.forecast is not None:
            checked_horizon(self.forecast)
        self._check_intervals()
        self._check_service(has_groups)
        self._check_decisions(has_groups)

    def _check_intervals(self) -> None:
        whole("--replicates", self.request.replicates)
        if self.kinds is not None and self.forecast is None and not self.options and not self.decides:
            refuse_idle_priors(self.request.priors, self.kinds)
        if self.kinds is not None and self.request.replicates != REPLICATES and not needing("refits", self.kinds):
            raise InputError("--replicates is for the bootstrap, which --intervals leaves out")
        if self.kinds == [] and self.of is not None:
            raise InputError("--of names the quantities that get intervals, so it cannot go with --intervals none")
        self.request.checked()

    def _check_service(self, has_groups: bool) -> None:
        usage, is_replaced, until, shipments, periods, _ = self.service
        flags = {"--usage": usage, "--replace": is_replaced or None, "--warranty": until, "--shipments": shipments}
        flags |= {"--periods": periods, "--spares": self.spares}
        if self.forecast is None and (idle := [flag for flag, value in flags.items() if value is not None]):
            raise InputError(f"{idle[0]} is for a forecast; give --forecast T too")
        if has_groups and shipments is not None:
            raise InputError("--shipments cannot go with --by, since it does not say which group the new units join")
        if until is not None:
            positive("--warranty", until, "age")
        if periods is not None:
            whole("--periods", periods)
        checked_shipments(shipments, self.forecast or np.inf)

    def _check_decisions(self, has_groups: bool) -> None:
        if not has_groups and (self.contrast is not None or self.against is not None):
            raise InputError(f"--{'against' if self.contrast is None else 'contrast'} compares groups; give --by too")
        if self.spares is not None and not positive("--spares", self.spares, "chance") < 1:
            raise InputError(f"--spares is the chance that the stock suffices, such as 0.95; not {self.spares!r}")
        if self.costs is not None:
            if np.shape(self.costs) != (2,):
                raise InputError("--costs takes two: that of a planned replacement, then that of a failure")
            for name, cost in zip(("planned replacement", "failure"), self.costs, strict=True):
                positive(f"in --costs, the cost of a {name}", cost, "number")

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
    def holds_to_family(self) -> bool:
        """Whether the caller has given something that another family could not take."""
        return self.request.priors is not None or self.estimator != "mle" or bool(self.fixed)

    @property
    def decides(self) -> bool:
        """Whether a replacement or a contrast is asked for. Those take the prior too."""
        return any(setting is not None for setting in (self.costs, self.contrast, self.against))

    def for_rows(self, rows: Codes) -> Settings:
        """For one group, whose units have their own use."""
        each = {"usage": self.service.usage, "removed": self.service.removed}
        own = {name: values[rows] for name, values in each.items() if np.ndim(values)}
        return replace(self, service=self.service._replace(**own))
