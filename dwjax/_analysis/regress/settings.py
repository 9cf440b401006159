"""What the flags of `dwjax regress` ask of the answer."""

from __future__ import annotations

from typing import Any, NamedTuple

from dwjax._errors import InputError
from dwjax._intervals.kinds import checked_kinds, needing
from dwjax._intervals.sides import cautious_side
from dwjax._warnings import warn_of_idle


class RegressSettings(NamedTuple):
    """None stands for a flag that was not given."""

    at: list[dict[str, str]]
    of: list[str] | None
    level: float
    side: str
    seed: int | None
    replicates: int | None
    priors: Any
    steps: str | None
    kind: str | None
    is_plotted: bool

    def check(self, is_sampled: bool) -> None:
        kinds = checked_kinds(self.kind or [])
        if self.of is not None and not (self.at and self.of):
            raise InputError("--of is for predictions, so name a quantity, and give the conditions with --at")
        if self.replicates is not None and not needing("refits", kinds):
            raise InputError("--replicates is for the bootstrap, so give --intervals bootstrap or bca")
        if self.priors is not None and not (is_sampled or needing("posteriors", kinds)):
            raise InputError("--priors is for a posterior, so give --method posterior or --intervals posterior")

    def warn_if_seed_is_idle(self, kind: str) -> None:
        is_random = self.is_plotted or needing("refits", [kind]) or needing("posteriors", [kind])
        if self.seed is not None and not is_random:
            warn_of_idle("--seed", "a bootstrap, a posterior or a report's residuals")

    @property
    def coefficient_side(self) -> str:
        """A coefficient has no cautious side, so it follows --side only where there is no prediction to take it."""
        return cautious_side("both", self.side, is_named=not self.at)
