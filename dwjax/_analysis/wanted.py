"""What the caller asks for beyond the fit itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dwjax._inference.fleet import Service, checked_shipments
from dwjax._inputs.checks import positive, whole


@dataclass(frozen=True)
class Decisions:
    """The fields are `analyse`'s arguments."""

    service: Service = Service()  # noqa: RUF009 (it is a tuple)
    spares: float | None = None
    costs: Any = None
    contrast: Any = None
    against: Any = None

    def check(self, horizon: float | None, has_groups: bool) -> None:
        usage, replace, until, shipments, periods = self.service
        given = {"--usage": usage, "--replace": replace or None, "--warranty": until, "--shipments": shipments}
        given |= {"--periods": periods, "--spares": self.spares}
        if horizon is None and (idle := [flag for flag, value in given.items() if value is not None]):
            raise ValueError(f"{idle[0]} is for a forecast; give --forecast T too")
        if not has_groups and (self.contrast is not None or self.against is not None):
            raise ValueError(f"--{'against' if self.contrast is None else 'contrast'} compares groups; give --by too")
        if has_groups and shipments is not None:
            raise ValueError("--shipments cannot go with --by, since it does not say which group the new units join")
        if until is not None:
            positive("--warranty", until, "age")
        if periods is not None:
            whole("--periods", periods)
        if self.spares is not None and not positive("--spares", self.spares, "chance") < 1:
            raise ValueError(f"--spares is the chance that the stock suffices, such as 0.95; not {self.spares!r}")
        checked_shipments(shipments, horizon or np.inf)
        if self.costs is not None:
            if np.shape(self.costs) != (2,):
                raise ValueError("--costs takes two: that of a planned replacement, then that of a failure")
            for name, cost in zip(("planned replacement", "failure"), self.costs, strict=True):
                positive(f"in --costs, the cost of a {name}", cost, "number")
