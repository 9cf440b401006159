"""What fitting needs to know about a distribution, as a record of parts. `defaults.plain` gives each a default.

A family has two sets of coordinates. `u` has one entry for each parameter, related to it by a `Link`;
estimates and covariances are kept in u. `theta` mixes those entries around an `anchor` taken from the
sample, so that the likelihood is well conditioned in any unit of time; solvers and samplers move in theta.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias

from dwjax._arrays import Box, Codes, Covariates, Flags, Matrix, Number, Points, Scalar, Values, Vector
from dwjax._families.origin import Origin
from dwjax._families.roles import Roles
from dwjax._imports import load
from dwjax._notes import Note, use
from dwjax._numerics.links import Link
from dwjax._sample import Sample
from dwjax._status import Cause

Held: TypeAlias = dict[int, Number]  # Entries of u that are held at a value, by position.
Anchor: TypeAlias = Any  # Arrays whose meaning is the family's own; most often one log time.
# How a family is made: a name, a class, or a wrapper and its arguments. It is what a pickle holds.
Spec: TypeAlias = str | type | tuple[Any, ...]

Guess: TypeAlias = Callable[[Sample, Anchor, Held], Points]  # Values of theta to start from.
Diagnosis: TypeAlias = Callable[[Sample, Held], Codes]  # Where the data alone show that there is no maximum.
# Why limits are known to fall short, given their kind, the quantity's name, the estimates and the number of failures.
Caveat: TypeAlias = Callable[[str, str, dict[str, float], int], Note | None]

FALLS_SHORT = Note("falls_short", "Wald limits cover too little in a sample like this", use("profile", "posterior"))
FEW_FAILURES = Note("falls_short", "covers too little with so few failures", use("posterior"))


class Coordinates(NamedTuple):
    """How theta and u turn into each other, and where the solver may go."""

    anchor: Callable[[Sample], Anchor]  # The point of reference that a sample gives theta.
    to_u: Callable[[Vector, Anchor, Held], Vector]  # It ignores the entries of theta whose parameters are held.
    to_theta: Callable[[Vector, Anchor], Vector]
    limits: list[tuple[float, float]]  # The range of each entry of theta.
    box: Box  # The part of that range in which the solver looks.
    # What it means for the solver to end on a wall.
    cause_at_wall: Callable[[Vector], Codes | int] = lambda theta: int(Cause.RUNAWAY)
    # If the likelihood has a corner: the lower and upper ends of smaller boxes, one a row, in which it is smooth.
    regions: Callable[[Anchor, Held], tuple[Points, Points]] | None = None
    # If interval data add more corners: the anchor that divides the regions at the corner nearest to a u.
    nearest_corner: Callable[[Sample, Vector], Anchor] | None = None
    about_log_time: bool = False  # Whether any log time will do for the anchor.
    # Bounds that a parameter may lie on, although theta has to run to infinity for that: its entry, and the sign.
    closed: tuple[tuple[int, int], ...] = ()


def guesses_at_once(guesses: int, sample: Sample) -> int | None:
    """A `batch_size`. On few rows, dozens of guesses at once take little memory, and less time than one by one."""
    return guesses if len(sample.x) <= 1024 else None


class Search(NamedTuple):
    """For a likelihood that may have several maxima."""

    tries: int = 1  # How many of the likeliest guesses to climb from.
    # Sets of further guesses, each aimed at a narrow peak. Only those nearly as likely as the best maximum are climbed.
    long_shots: Callable[[Sample, Anchor, Held], list[Points]] | None = None
    # Whether a maximum counts, given each row's distribution. A spike on one value does not.
    is_proper: Callable[[Any, Sample], Flags] | None = None
    in_order: Callable[[Vector], Vector] | None = None  # The same distribution, its components in their fixed order.
    # A family nested in this one, which a maximum must beat; its u as one of ours; and the cause if none does.
    simpler: tuple[Family, Callable[[Vector], Vector], Cause] | None = None


class Plateau(NamedTuple):
    """A density that is flat from `low` to `high`, and falls like a normal's beyond."""

    sd: float  # Of the normal tails.
    low: float = 0.0
    high: float = 0.0
    tilt: float = 0.0  # A slope of the log density, which applies where sampling stops at a failure.


class DefaultPrior(NamedTuple):
    """Independent on the entries of theta, each mapped to the real line."""

    entries: tuple[Plateau, ...]  # One for each entry.
    anchor: Callable[[Sample], Anchor] | None = None  # In place of the family's own.
    on_outline: bool = False  # Whether these give way to a prior on the distribution's outline, where that can serve.
    # For a log scale and then a log shape: from the second, roughly the centre and the log width of the first. The
    # posterior of a few failures is a curved funnel, and it is nearly round if the first is measured by these.
    funnel: Callable[[Scalar], tuple[Number, Scalar]] | None = None
    # For a regression: the log of a further factor in the posterior, as a function of u.
    correction: Callable[[Sample, Anchor, Held], Callable[[Vector], Number]] | None = None


class Predictor(NamedTuple):
    """A sum of coefficients times columns, which sets one of the base family's parameters."""

    target: str  # That parameter.
    links: dict[str, Link]  # The coefficients. One that is not REAL is a parameter itself, the same in every row.
    columns: slice  # Where they stand in u, and their columns among the covariates.
    link: Link  # From the sum to the parameter's entry of the base's u.
    is_relative: bool = False  # Whether the main predictor is added to the sum, as for a second component's scale.


class CovariateDesign(Protocol):
    """How covariates turn a regression's u into the u of a plain family, by way of linear predictors."""

    @property
    def base(self) -> Family: ...

    @property
    def parts(self) -> list[Predictor]: ...

    def predictors(self, u: Vector, covariates: Covariates) -> list[Values]: ...

    def base_u(self, predictors: list[Values]) -> list[Values]: ...

    def slopes(self, of_u: Matrix, covariates: Covariates) -> list[Matrix]: ...

    def has_steps(self, covariates: Covariates) -> bool: ...

    def distribution(self, u: Vector, covariates: Covariates, shifts: Values | None = None) -> Any: ...


class Formulas(NamedTuple):
    """Closed forms that only some families have, for the estimators and intervals that can use them."""

    shortcut: Callable[[Sample, Anchor], Any] | None = None  # The likelihood as a function of the shape alone.
    from_hazards: Any = None  # u and a cause, from the hazards at the first two values.
    from_moments: Any = None  # A theta to start from, given the mean, the standard deviation and the anchor.
    power_is_exponential: bool = False  # Whether (X / scale)^shape is a standard exponential.


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """No part has a default here, so `wrapping.wrapped` has to say how each one passes through a wrapper."""

    name: str
    spec: Spec
    start: int | None  # Where the support starts; None for a continuous family.
    links: dict[str, Link]  # The parameters, in order.
    roles: Roles
    distribution: Callable[[Any], Any]  # From u, or a list of arrays that broadcast.
    coordinates: Coordinates
    guess: Guess
    diagnose: Diagnosis
    search: Search
    prior: DefaultPrior
    narrow_prior: DefaultPrior | None  # The prior named "narrow", where it differs.
    origin: Origin
    estimators: frozenset[str]  # The methods that it has, besides those that suit any family.
    formulas: Formulas
    derived: Mapping[str, Callable[[Vector], Values]]  # Logs of its other usual parameters, as functions of u.
    caveat: Caveat
    calibrated: bool  # Whether `caveat` comes from a study of this very family, and so replaces the general rules.
    regular: bool  # Whether the support is the same for all parameters, as a bias correction assumes.
    components: int  # How many populations or causes a fit must tell apart.
    summed: bool  # Whether H is a running sum, for which a table of every value is the cheapest sample.
    has_cdf: bool  # A family made from a density alone has none, and so no censored rows, quantiles or draws.
    by_scale: Family | None  # The same distributions and theta, with a scale in place of another parameter.
    design: CovariateDesign | None  # Only a regression has one.

    @property
    def discrete(self) -> bool:
        return self.start is not None

    @property
    def is_own(self) -> bool:
        """Whether a user's class is part of it."""
        classes = [part for part in leaves_of(self.spec) if isinstance(part, type)]
        return any(each.__module__ != "dwjax.distributions" for each in classes)

    @property
    def row_family(self) -> Family:
        """That of one row: a regression's base, and otherwise this family itself."""
        return self if self.design is None else self.design.base

    def row_distribution(self, u: Vector, covariates: Covariates | None) -> Any:
        """The distribution of each row of a sample."""
        if self.design is None or covariates is None:
            return self.distribution(u)
        return self.design.distribution(u, covariates)

    def row_u(self, u: Vector, covariates: Covariates | None) -> Any:
        """What `distribution` takes for those rows, if each stays at one stress."""
        if self.design is None or covariates is None:
            return u
        return self.design.base_u(self.design.predictors(u, covariates))

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Family) and (self.spec, self.start) == (other.spec, other.start))

    def __hash__(self) -> int:
        return hash((self.spec, self.start))

    def __repr__(self) -> str:
        return f"<family {self.name}: {', '.join(self.links)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return load("dwjax").family, (self.spec, self.start)

    def identity(self) -> tuple[Spec, int | None]:
        """What tells this family from any other, in any process."""
        return self.spec, self.start

    def traced_identity(self) -> tuple[Any, ...]:
        """The same for one that may hold a user's class, whose name says nothing."""
        return load("dwjax._families.own_formula").traced_identity(self) if self.is_own else self.identity()


def leaves_of(spec: Spec) -> list[Any]:
    return [leaf for part in spec for leaf in leaves_of(part)] if isinstance(spec, tuple) else [spec]
