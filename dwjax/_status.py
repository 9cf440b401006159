"""How an estimate turned out, and why."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

from dwjax._notes import Note, Remedy
from dwjax._public import public


@public
class Status(IntEnum):
    """The outcome of one fit.

    Attributes:
        OK: An ordinary estimate.
        BOUNDARY: The maximum is on an edge or a corner of the parameter space, so there are no standard errors.
        INADMISSIBLE: A formula gave a value outside the parameter space, or one that the data rule out.
        NO_ESTIMATE: No estimate exists for these data.
        NOT_CONVERGED: The solver gave up.

    Example:
        >>> dw.fit([210, 480, 655, 820, 1130], "weibull").status is dw.Status.OK
        True
    """

    OK = 0
    BOUNDARY = 1
    INADMISSIBLE = 2
    NO_ESTIMATE = 3
    NOT_CONVERGED = 4


class Cause(IntEnum):
    """The reason behind a `Status`, as a code that kernels can trace. Codes from 30 have no estimate."""

    NONE = 0
    SHAPE_AT_LIMIT = 10
    SUPPORT_EDGE = 11
    FIRST_HAZARD_AT_LIMIT = 12
    THRESHOLD_AT_CORNER = 13
    THRESHOLD_AT_MINIMUM = 14
    SHARE_AT_LIMIT = 15
    ONE_POPULATION = 16
    RESTS_ON_PRIOR = 17
    POISSON_LIMIT = 18
    ON_A_BOUND = 19
    SHAPE_OUT_OF_RANGE = 20
    SECOND_VALUE_MISSING = 21
    LOCATION_NEGATIVE = 22
    LOCATION_ABOVE_MINIMUM = 23
    DATA_OUTSIDE_SUPPORT = 24
    OUT_OF_RANGE = 25
    EMPTY = 30
    NO_FAILURES = 31
    NO_SPREAD = 32
    SHAPE_TO_ZERO = 33
    RUNAWAY = 34
    UNBOUNDED_AT_MINIMUM = 35
    LOCATION_TO_MINUS_INFINITY = 36
    FIRST_VALUE_MISSING = 37
    SECOND_VALUE_NEEDED = 38
    ONLY_FIRST_TWO = 39
    NO_ROOT = 40
    ONLY_UPPER_LIMITS = 41
    TOO_FEW_VALUES = 42
    NOT_OVERDISPERSED = 43  # Stored results have this where a new fit has POISSON_LIMIT.
    BELOW_THRESHOLD = 44
    ONLY_ZEROS = 45
    ONE_CAUSE = 46
    NO_PROPER_MAXIMUM = 47
    INVALID_DATA = 48
    NO_NUMBER = 49
    NO_MEAN = 50
    NO_MINIMUM = 51
    NOT_CONVERGED = 90

    @property
    def status(self) -> Status:
        return Status(min(self // 10, 3) + (self is Cause.NOT_CONVERGED))

    def note(self, start: int | None = None) -> Note:
        """`start` is where a discrete support begins."""
        first = start or 0
        return Note(self.name.lower(), _FACTS[self].format(first=first, second=first + 1), _REMEDIES.get(self, ()))


FIRST_WITHOUT_ESTIMATE = int(Cause.EMPTY)


def status_of(causes: Any) -> Any:
    """The `Status` codes of an array of causes."""
    return causes.__array_namespace__().minimum(causes // 10, 3) + (causes == int(Cause.NOT_CONVERGED))


_ADJUSTED = Remedy("try", "method='weibull_moments_adjusted'", "--method weibull_moments_adjusted")
_SPACINGS = Remedy("try", "method='spacings'", "--method spacings")
_NO_THRESHOLD = Remedy("try", "the two-parameter family 'weibull'", "--family weibull")
_INIT = Remedy("give", "dw.fit a starting point with init=")
_REMEDIES = {
    Cause.SHAPE_AT_LIMIT: (Remedy("", "type1 allows heavier tails"),),
    Cause.NO_FAILURES: (Remedy("", "an assumed beta still gives a lower bound (the interval kind 'weibayes')"),),
    Cause.ONE_POPULATION: (Remedy("", "if some units may never fail, a cure model can fit better"),),
    Cause.LOCATION_NEGATIVE: (_ADJUSTED,),
    Cause.LOCATION_ABOVE_MINIMUM: (_ADJUSTED, _SPACINGS),
    Cause.UNBOUNDED_AT_MINIMUM: (_SPACINGS, _NO_THRESHOLD),
    Cause.LOCATION_TO_MINUS_INFINITY: (_NO_THRESHOLD, Remedy("fix", "loc")),
    Cause.NO_MEAN: (Remedy("try", "method='posterior_median'", "--method posterior_median"),),
    Cause.NOT_CONVERGED: (Remedy("check", "the data for extreme values"), Remedy("fix", "a parameter"), _INIT),
}
_FACTS = {
    Cause.NONE: "",
    Cause.SHAPE_AT_LIMIT: "the likelihood is highest on the boundary beta = -1",
    Cause.SUPPORT_EDGE: "the likelihood peaks at a corner, where the hazard reaches 1 at one of the values",
    Cause.FIRST_HAZARD_AT_LIMIT: "the likelihood is highest on the boundary c = 1",
    Cause.THRESHOLD_AT_CORNER: "the likelihood peaks at a corner, where loc is a class edge or a censoring time",
    Cause.THRESHOLD_AT_MINIMUM: "the likelihood is highest on the boundary, where loc is the first failure",
    Cause.SHARE_AT_LIMIT: "the likelihood is highest on the boundary where the share is 0 or 1",
    Cause.POISSON_LIMIT: "the counts vary no more than a Poisson's, so the fit is at that limit",
    Cause.ON_A_BOUND: "the fit is best with a parameter on its bound",
    Cause.NO_MINIMUM: "the objective has no least value: it keeps falling, or stays level, as a parameter runs off",
    Cause.ONE_POPULATION: (
        "the two components cannot be told apart: one population fits as well as any two that both have failures, "
        "so the weight is 1 and the second component repeats the first"
    ),
    Cause.SHAPE_OUT_OF_RANGE: "the formula gives a beta below the family's limit (-1 for type3, else 0)",
    Cause.SECOND_VALUE_MISSING: "the sample has no {second}s, so the formula gives beta = 0",
    Cause.LOCATION_NEGATIVE: "the location estimate (loc) is negative",
    Cause.LOCATION_ABOVE_MINIMUM: "the location estimate (loc) exceeds the smallest value",
    Cause.DATA_OUTSIDE_SUPPORT: "the fitted distribution gives some observed values probability 0",
    Cause.EMPTY: "the sample is empty",
    Cause.NO_FAILURES: "every row is censored, so the likelihood keeps rising with the lifetime",
    Cause.NO_SPREAD: (
        "the data show no spread, so beta runs to infinity: they lie on one value (or, for counts, two "
        "neighbouring values), or the only failure time is the largest time"
    ),
    Cause.SHAPE_TO_ZERO: "the likelihood keeps rising as beta runs to 0",
    Cause.RUNAWAY: "the likelihood has no single peak: it is flat, or rises to the edge of the parameter space",
    Cause.UNBOUNDED_AT_MINIMUM: "the likelihood has no interior maximum: it keeps rising as loc nears the least value",
    Cause.LOCATION_TO_MINUS_INFINITY: "the sample is more left-skewed than any Weibull, so loc runs to -inf",
    Cause.FIRST_VALUE_MISSING: "the sample has no {first}s",
    Cause.SECOND_VALUE_NEEDED: "the sample has no {second}s",
    Cause.ONLY_FIRST_TWO: "the sample holds only the first two values, {first} and {second}",
    Cause.NO_ROOT: "the moment equations have no root with the parameters in their ranges",
    Cause.ONLY_UPPER_LIMITS: "no unit is known to outlive the start, so the lifetime runs to its least value",
    Cause.TOO_FEW_VALUES: "there are too few distinct values for this many parameters",
    Cause.NOT_OVERDISPERSED: "the counts vary no more than a Poisson's, which is this family's limit",
    Cause.BELOW_THRESHOLD: "the fixed loc is not below the first failure",
    Cause.ONLY_ZEROS: "every value is 0, so the data say nothing of the rest of the distribution",
    Cause.ONE_CAUSE: "the two components cannot be told apart: one cause fits as well, so fit that family alone",
    Cause.NO_PROPER_MAXIMUM: (
        "the two components cannot be told apart: at every maximum one of them is a spike, or has too few failures"
    ),
    Cause.INVALID_DATA: "a value is missing or outside the family's support, or a count is negative",
    Cause.RESTS_ON_PRIOR: "the likelihood has no maximum, so the estimate rests on the prior",
    Cause.OUT_OF_RANGE: "the estimator gave a value outside its parameter's range",
    Cause.NO_NUMBER: "the estimator gave no finite number",
    Cause.NO_MEAN: "the posterior's tail is so heavy that its mean rests on the prior, or does not exist",
    Cause.NOT_CONVERGED: "the solver did not converge",
}


@public
class EstimationError(RuntimeError):
    """No estimate could be given.

    Args:
        message: Why not.
        status: Which way the fit failed. It is kept as the attribute `status`.

    Example:
        >>> try:
        ...     dw.fit([500, 500, 500, 500, 500], "weibull")
        ... except dw.EstimationError as error:
        ...     print(error.status.name)
        NO_ESTIMATE
    """

    def __init__(self, message: str | Note, status: Status = Status.NO_ESTIMATE) -> None:
        super().__init__(str(message))
        self.status, self._note = status, message if isinstance(message, Note) else Note("no_estimate", message)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.status)  # A pickle names no private class.
