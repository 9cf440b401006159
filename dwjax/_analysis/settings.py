"""What the caller asks of an analysis, checked before the slow part."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dwjax._estimators.methods import METHODS
from dwjax._families.catalog import find_family
from dwjax._inputs.checks import checked_kinds, checked_level, checked_seed, checked_side, whole
from dwjax._results.forecast import checked_horizon


@dataclass(frozen=True)
class Settings:
    family: Any
    method: str
    start: int | None
    fixed: Mapping[str, float] | None
    kinds: list[str] | None
    of: Any
    level: float
    side: str
    replicates: int
    seed: int
    forecast: float | None
    priors: Any

    def __post_init__(self) -> None:
        if self.estimator not in METHODS:
            raise ValueError(f"unknown method {self.method!r}; choose all, or one of {', '.join(METHODS)}")
        if self.family is not None:
            find_family(self.family)
        if self.forecast is not None:
            checked_horizon(self.forecast)
        if self.priors is not None and self.kinds is not None and "posterior" not in self.kinds:
            raise ValueError("priors have a say only in the kind 'posterior', which was not asked for")
        checked_kinds(self.kinds or [])
        checked_side(self.side, checked_level(self.level))
        checked_seed(self.seed)
        whole("--replicates", self.replicates)

    @property
    def estimator(self) -> str:
        return "mle" if self.method == "all" else self.method

    def for_intervals(self, kinds: list[str]) -> dict[str, Any]:
        priors = self.priors if "posterior" in kinds else None
        return {
            "level": self.level,
            "side": self.side,
            "seed": self.seed,
            "replicates": self.replicates,
            "priors": priors,
        }
