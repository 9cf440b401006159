"""Which kinds of interval keep their level for data like these. The rules come from benchmarks/coverage.py."""

from __future__ import annotations

from functools import partial
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple

from dwjax._arrays import Codes
from dwjax._families.bounds import usable_bounds
from dwjax._families.family import FALLS_SHORT, FEW_FAILURES, Family
from dwjax._families.model import Model
from dwjax._fitting.problem import Problem
from dwjax._intervals.weibayes import is_possible
from dwjax._notes import Note
from dwjax._status import FIRST_WITHOUT_ESTIMATE


class Evidence(NamedTuple):
    """What decides how well an interval covers. It is failures that count, not rows."""

    failures: int
    size: int  # Failed or not.
    params: dict[str, Any]  # The estimates.
    stopped: bool  # Whether the sample is complete, or its test ended at a failure.


def recommended_for(problem: Problem) -> str:
    return recommended(problem.model, problem.failures, problem.rows.weights is not None)


def recommended_for_all(problems: list[Problem], causes: Codes) -> str:
    """The kind that suits the sample with the fewest failures, among those that have an estimate."""
    estimated = compress(problems, causes < FIRST_WITHOUT_ESTIMATE)
    return recommended_for(min(estimated, key=attrgetter("failures"), default=problems[0]))


def recommended(model: Model, failures: int, weighted: bool) -> str:
    if weighted:
        return "wald_log"
    if not failures and is_possible(model):
        return "weibayes"
    family, size = model.family, len(model.free)
    if family.origin.has_ridge:  # The likelihood is then far from normal at any size.
        return "posterior"
    if size > 2 and _may_lie_on_a_bound(family):
        return "profile"
    if family.components > 1:  # The likelihood often has a second peak.
        enough = 100 * size
    elif family.design is not None:  # A shape's bias grows with the coefficients, faster than its error falls.
        enough = max(100, 5 * size**2)
    else:
        enough = 100 if size <= 2 else 15 * size
    return "posterior" if failures < enough else "profile"


def _may_lie_on_a_bound(family: Family) -> bool:
    """Whether a user's family is still a distribution with a parameter on a closed bound, as at c = 1 for c >= 1.

    True values then often lie at that bound or near it. Equal-tailed posterior limits never reach it, and where the
    parameters trade off against each other, they miss the others' true values too.
    """
    return isinstance(family.spec, type) and family.is_own and bool(usable_bounds(family))


def caveat(model: Model, kind: str, name: str, evidence: Evidence) -> Note | None:
    """Why limits of this kind on this quantity are known to cover too little, if they are."""
    family = model.family
    own = family.caveat(kind, name, evidence.params, evidence.failures)
    if own or (family.calibrated and kind != "bootstrap"):  # No family's own rules cover the bootstrap.
        return own
    needed = partial(_failures_needed, name in (family.roles.shape, *family.roles.other_shapes), evidence)
    if evidence.failures >= needed(kind):
        return None
    return FALLS_SHORT if kind.startswith("wald") and evidence.failures >= needed("profile") else FEW_FAILURES


def _failures_needed(is_shape: bool, evidence: Evidence, kind: str) -> int:
    share = evidence.failures / evidence.size
    if kind == "wald":
        skewed = share < 0.5 or evidence.params.get("beta", 1) < 1
        return 0 if is_shape else 120 if skewed else 45
    # A few failures among many units at a fixed time are kinder to every kind than as many in a small sample.
    if not evidence.stopped and share < 0.2:
        return {"bootstrap": 8 if is_shape else 0, "wald_log": 0 if is_shape else 12}.get(kind, 0)
    cut_short = evidence.stopped and share < 0.5 and not is_shape
    needed = {"bootstrap": 35 if is_shape or cut_short else 15, "wald_log": 30 if cut_short else 16}
    return (needed | {"profile": 9, "bca": 12}).get(kind, 0)
