"""What a plan takes to be true: one distribution, or the many in an earlier fit's posterior."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpyro.distributions import Distribution

from dwjax import distributions as ours
from dwjax._arrays import Array, Points, Values
from dwjax._errors import InputError
from dwjax._families.catalog import find_family
from dwjax._families.family import Family, Spec
from dwjax._formatting import number
from dwjax._posterior.posterior import Posterior
from dwjax._quantities.quantity import Formula, evaluate
from dwjax._results.fit import Fit
from dwjax._studies.cells import Censoring, make_cells
from dwjax.distributions._foreign import as_lifetime

AVERAGES = ours.Average, ours.DiscreteAverage


class Truth(NamedTuple):
    family: Family
    possible: Posterior  # A single point, if the truth is one distribution.
    fixed: dict[str, float]  # What an earlier fit held.
    words: str

    def draws(self, size: int, seed: int) -> Points:
        """Equally likely, and in random order. A single distribution stays one row."""
        return self.possible.u if len(self.possible.u) == 1 else self.possible.drawn(size, seed).u


def stated_truth(family: Family, params: dict[str, float]) -> Truth:
    (cell,) = make_cells(family, params, 1, Censoring(), None, False, None)
    return Truth(family, Posterior.of_draws(cell.u), {}, _described(family, cell.truth))


def fitted_truth(fit: Fit, seed: int, priors: Any = None) -> Truth:
    words = f"the posterior of an earlier {fit.family} fit to {fit.n:,} units"
    return Truth(fit._family, fit._small_posterior(priors, seed), fit.fixed, words)


def truth_of(given: Any, seed: int) -> Truth:
    """With the family that a test's data would be fitted by."""
    if isinstance(given, Truth | Fit):
        return given if isinstance(given, Truth) else fitted_truth(given, seed)
    _refuse_other(given)
    if np.prod(given.batch_shape) != 1:
        raise InputError(f"truth must be one distribution, not a batch of shape {given.batch_shape}")
    parts, weights = (given.parts, np.ravel(given.weights)) if isinstance(given, AVERAGES) else (given, np.ones(1))
    spec, columns = _taken_apart(parts)
    family = find_family(spec, getattr(parts, "start", None) if parts.is_discrete else None)
    u = np.stack([np.broadcast_to(np.ravel(column), weights.shape) for column in columns], 1).astype(float)
    if isinstance(given, AVERAGES):
        return Truth(family, Posterior(u, weights), {}, f"the posterior of an earlier {family.name} fit")
    links = family.links.items()
    if outside := [name for (name, link), y in zip(links, u[0], strict=True) if not link.admits(y)]:
        raise InputError(f"the truth's {outside[0]} is outside the range that {family.name} can estimate")
    params = {name: float(link.value(y)) for (name, link), y in zip(links, u[0], strict=True)}
    if "q" in params and "scale" in family.derived and "scale" in vars(given).get("_given", {}):
        params = {"scale": float(given.scale), "beta": params["beta"]}
    return Truth(family, Posterior(u, weights), {}, _described(family, params))


def hazards_by(given: Any, time: float, seed: int) -> tuple[Array, Values, bool]:
    """The cumulative hazard of each possible distribution, on a last axis; their weights; and whether they are counts.

    This needs no family, so any numpyro distribution will do.
    """
    if isinstance(given, Truth | Fit):
        truth = truth_of(given, seed)
        return total_hazards(truth.family, truth.possible.u, time), truth.possible.weights, truth.family.discrete
    _refuse_other(given)
    is_average = isinstance(given, AVERAGES)
    lifetime = as_lifetime(given.parts if is_average else given)
    totals = np.asarray(lifetime._total_hazard(lifetime._points(time)), float)
    if is_average:
        return totals, np.ravel(given.weights), given.is_discrete
    return totals[..., None], np.ones(1), given.is_discrete


def total_hazards(family: Family, u: Points, time: float) -> Values:
    with np.errstate(over="ignore"):
        return np.exp(evaluate(family, Formula("survival", float(time)), u))


def _refuse_other(given: Any) -> None:
    if not isinstance(given, Distribution):
        hint = "; for a regression, give its `predict` or `predictive` for one row" if hasattr(given, "predict") else ""
        kinds = "a distribution, such as dw.Weibull(1000, 2), or a result of dw.fit"
        raise InputError(f"truth must be {kinds}; not a {type(given).__name__}{hint}")


def _described(family: Family, params: dict[str, float]) -> str:
    values = ", ".join(f"{name} = {number(value)}" for name, value in params.items())
    return f"the {family.name} distribution with {values}"


def _taken_apart(given: Any) -> tuple[Spec, list[Array]]:
    """The spec of a distribution's family, and each entry of its u."""
    cls = type(given)
    if isinstance(given, ours.Adapted | ours.DiscreteAdapted):
        return _taken_apart(given.base)
    if cls is ours.Weibull:
        u = [given._log_scale, given.beta]
        return ("weibull3p", [given.loc, *u]) if np.any(given.loc) else ("weibull", u)
    if cls is ours.DiscreteWeibull:  # Its q may have rounded to 1.
        return "type1", [given._log_rate, given.beta]
    inner = [_taken_apart(getattr(given, name)) for name in getattr(given, "wraps", ())]
    head = vars(cls).get("_wrapper_name", cls)  # A subclass is a wrapper of its own.
    if inner and head is cls and cls.__module__.startswith("dwjax."):
        raise InputError(f"no family fits a {cls.__name__}, so a test of one cannot be simulated")
    if head in ("zero_inflated", "truncated_hurdle") and given.base.start == 1:
        head = "hurdle"
    spec = (head, *(part for part, _ in inner)) if inner else cls
    # A wrapper's own parameters come first among its family's.
    pairs = zip(cls.arg_constraints, find_family(spec).links.values(), strict=False)
    own = [link.coordinate(np.asarray(getattr(given, name), float)) for name, link in pairs]
    return spec, [*own, *(column for _, columns in inner for column in columns)]
