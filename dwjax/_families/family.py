"""What fitting needs to know about a distribution, as a record of parts. `defaults.plain` gives each a default.

A family has two sets of coordinates. `u` has one entry for each parameter, related to it by a `Link`;
estimates and covariances are kept in u. `theta` mixes those entries around an `anchor` taken from the
sample, so that the likelihood is well conditioned in any unit of time; solvers and samplers move in theta.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

from dwjax._arrays import Codes, Covariates, Flags, Matrix, Number, Points, Values, Vector
from dwjax._numerics.links import Link
from dwjax._public import load
from dwjax._sample import Sample
from dwjax._status import Cause

Held: TypeAlias = dict[int, Number]  # Entries of u that are held at a value, by position.
Anchor: TypeAlias = Any  # Arrays whose meaning is the family's own; most often one log time.
Box: TypeAlias = tuple[Vector, Vector]
# How a family is made: a name, a class, or a wrapper and its arguments. It is what a pickle holds.
Spec: TypeAlias = str | type | tuple[Any, ...]

Guess: TypeAlias = Callable[[Sample, Anchor, Held], Points]  # Values of theta to start from.
Diagnosis: TypeAlias = Callable[[Sample, Held], Codes]  # Where the data alone show that there is no maximum.

FALLS_SHORT = "Wald limits cover too little in a sample like this; use profile or posterior"


def no_caveat(kind: str, name: str, params: dict[str, float], failures: int) -> str:
    return ""


class Coordinates(NamedTuple):
    anchor: Callable[[Sample], Anchor]
    to_u: Callable[[Vector, Anchor, Held], Vector]
    to_theta: Callable[[Vector, Anchor], Vector]
    limits: list[tuple[float, float]]  # The range of each entry of theta.
    box: Box  # The part of that range in which the solver looks.
    # What it means for the solver to end on a wall.
    cause_at_wall: Callable[[Vector], Codes | int] = lambda theta: int(Cause.RUNAWAY)
    # Boxes, one a row, that divide the box at the likelihood's corner; and the anchor of the corner nearest to a u.
    regions: Callable[[Anchor, Held], tuple[Points, Points]] | None = None
    nearest_corner: Callable[[Sample, Vector], Anchor] | None = None
    about_log_time: bool = False  # Whether any log time will do for the anchor.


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

    sd: float
    low: float = 0.0
    high: float = 0.0
    tilt: float = 0.0  # A slope of the log density, which applies where sampling stops at a failure.


class DefaultPrior(NamedTuple):
    """Independent on the entries of theta, each mapped to the real line."""

    entries: tuple[Plateau, ...]
    anchor: Callable[[Sample], Anchor] | None = None  # In place of the family's own.


class CovariateDesign(Protocol):
    """How covariates turn a regression's u into the u of a plain family, by way of linear predictors."""

    @property
    def base(self) -> Family: ...

    def predictors(self, u: Vector, covariates: Covariates) -> list[Values]: ...

    def base_u(self, predictors: list[Values]) -> list[Values]: ...

    def slopes(self, of_u: Matrix, covariates: Covariates) -> list[Matrix]: ...


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    name: str
    spec: Spec
    start: int | None  # Where the support starts; None for a continuous family.
    links: dict[str, Link]  # The parameters, in order.
    distribution: Callable[[Any], Any]  # From u, or a list of arrays that broadcast.
    coordinates: Coordinates
    guess: Guess
    diagnose: Diagnosis
    prior: DefaultPrior
    narrow_prior: DefaultPrior | None = None  # The prior named "narrow", where it differs.
    search: Search = field(default_factory=Search)
    # The methods that need something of the family's own, each with that formula or None.
    estimators: Mapping[str, Any] = field(default_factory=dict)
    # Logs of the family's other usual parameters, as functions of u.
    derived: Mapping[str, Callable[[Vector], Values]] = field(default_factory=dict)
    # Why limits of a kind are known to fall short, given that kind, the quantity, the estimates and the failures.
    caveat: Callable[[str, str, dict[str, float], int], str] = field(default=no_caveat)
    summed: bool = False  # Whether H is a running sum, for which a table of every value is the cheapest sample.
    by_scale: Family | None = None  # The same distributions and theta, with a scale in place of another parameter.
    unshifted: Family | None = None  # If the first parameter is a threshold, the family without it.
    design: CovariateDesign | None = None

    @property
    def discrete(self) -> bool:
        return self.start is not None

    def row_distribution(self, u: Vector, covariates: Covariates | None) -> Any:
        """The distribution of each row of a sample."""
        if self.design is None or covariates is None:
            return self.distribution(u)
        return self.distribution(self.design.base_u(self.design.predictors(u, covariates)))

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
