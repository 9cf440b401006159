"""Which kinds of interval keep their level for data like these. The rules come from benchmarks/coverage.py."""

from __future__ import annotations

from typing import NamedTuple

from dwjax._families.family import FALLS_SHORT, no_caveat
from dwjax._families.model import Model

# Ties at the first failure multiply the likelihood's spike at a threshold, until it swallows the posterior. That takes
# fewer where no maximum competes with the spike. See benchmarks/ties.py.
_PILE, _PILE_WITHOUT_MAXIMUM = 5, 2


class Evidence(NamedTuple):
    """What decides how well an interval covers. It is failures that count, not rows."""

    failures: int
    size: int
    params: dict[str, float]
    stopped: bool  # Whether the sample is complete, or its test ended at a failure.
    ties: int = 0  # Exact failures at the first value, if the model has a free threshold.


def recommended(model: Model, failures: int, weighted: bool, ties: int) -> str:
    if weighted:
        return "wald_log"
    if not failures and "weibayes" in model.family.estimators and list(model.held) == [1]:
        return "weibayes"
    if model.family.unshifted is not None:
        return "posterior" if ties < _PILE else "profile"
    return "posterior" if failures < (100 if len(model.free) <= 2 else 15 * len(model.free)) else "profile"


def spike(ties: int, has_maximum: bool) -> str:
    """Why the posterior is in doubt, if it is."""
    if ties < (_PILE if has_maximum else _PILE_WITHOUT_MAXIMUM):
        return ""
    remedy = f"{'use profile, or ' if has_maximum else ''}give rounded values as intervals"
    return f"{ties:,} failures tie at the first value, which can pull loc up to it; {remedy}"


def caveat(model: Model, kind: str, name: str, evidence: Evidence) -> str:
    shortfall = _shortfall(model, kind, name, evidence)
    return shortfall if evidence.ties < _PILE else shortfall.removesuffix("; use posterior")


def _shortfall(model: Model, kind: str, name: str, evidence: Evidence) -> str:
    family = model.family
    if own := family.caveat(kind, name, evidence.params, evidence.failures):
        return own
    # A discrete family's own caveat knows best of all but the bootstrap.
    if family.discrete and family.caveat is not no_caveat and kind != "bootstrap":
        return ""
    if evidence.failures >= _failures_needed(kind, name, evidence):
        return ""
    if kind.startswith("wald") and evidence.failures >= _failures_needed("profile", name, evidence):
        return FALLS_SHORT
    return "covers too little with so few failures; use posterior"


def _failures_needed(kind: str, name: str, evidence: Evidence) -> int:
    share, is_shape = evidence.failures / evidence.size, name.split("_")[0] in ("beta", "sigma", "shape")
    if kind == "wald":
        skewed = share < 0.5 or evidence.params.get("beta", 1) < 1
        return 0 if is_shape else 120 if skewed else 45
    # A few failures among many units at a fixed time are kinder to every kind than as many in a small sample.
    if not evidence.stopped and share < 0.2:
        return {"bootstrap": 8 if is_shape else 0, "wald_log": 0 if is_shape else 12}.get(kind, 0)
    cut_short = evidence.stopped and share < 0.5 and not is_shape
    needed = {
        "profile": 9,
        "bca": 12,
        "bootstrap": 35 if is_shape or cut_short else 15,
        "wald_log": 30 if cut_short else 16,
    }
    return needed.get(kind, 0)
