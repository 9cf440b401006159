"""Which kinds of interval keep their level for data like these. The rules come from benchmarks/coverage.py."""

from __future__ import annotations

from typing import NamedTuple

from dwjax._families.model import Model


class Evidence(NamedTuple):
    """What decides how well an interval covers. It is failures that count, not rows."""

    failures: int
    size: int
    params: dict[str, float]
    side: str = "both"


def recommended(model: Model, failures: int, weighted: bool) -> str:
    if weighted:
        return "wald_log"
    if not failures and "weibayes" in model.family.estimators and list(model.held) == [1]:
        return "weibayes"
    if model.family.unshifted is not None:
        return "posterior"
    return "posterior" if failures < (100 if len(model.free) <= 2 else 15 * len(model.free)) else "profile"


def caveat(model: Model, kind: str, name: str, evidence: Evidence) -> str:
    return model.family.caveat(kind, name, evidence.params, evidence.failures)
