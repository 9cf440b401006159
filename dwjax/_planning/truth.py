"""What a plan takes to be true: one distribution, or the many in an earlier fit's posterior."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpyro.distributions import Distribution

from dwjax import distributions as ours
from dwjax._arrays import Array, Points, Values
from dwjax._display import number
from dwjax._families.catalog import find_family
from dwjax._families.family import Family, Spec
from dwjax._inference.quantity import Formula, evaluate
from dwjax._results.fit import Fit
from dwjax._studies.cells import make_cells
from dwjax._studies.censoring import Censoring
from dwjax.distributions._foreign import as_lifetime

AVERAGES = ours.Average, ours.DiscreteAverage
_WRAPPERS: dict[type, str] = {
    **dict.fromkeys([ours.Cure, ours.DiscreteCure], "cure"),
    **dict.fromkeys([ours.Mixture, ours.DiscreteMixture], "mixture"),
    **dict.fromkeys([ours.FirstOf, ours.DiscreteFirstOf], "first_of"),
    **dict.fromkeys([ours.ZeroInflated, ours.ContinuousZeroInflated], "zero_inflated"),
    ours.Shifted: "shifted",
    ours.Hurdle: "truncated_hurdle",
}


class Truth(NamedTuple):
    family: Family
    u: Points  # One row for each possible distribution.
    weights: Values  # How likely each is.
    fixed: dict[str, float]  # What an earlier fit held.
    words: str

    def draws(self, size: int, seed: int) -> Points:
        """Equally likely, and in random order. A single distribution stays one row."""
        if len(self.u) == 1:
            return self.u
        chosen = np.searchsorted(self.weights.cumsum() / self.weights.sum(), (np.arange(size) + 0.5) / size)
        return np.random.default_rng(seed).permutation(self.u[chosen])


def stated_truth(family: Family, params: dict[str, float]) -> Truth:
    (cell,) = make_cells(family, params, 1, Censoring(), None, False, None)
    return Truth(family, cell.u[None], np.ones(1), {}, _described(family, cell.truth))


def fitted_truth(fit: Fit, seed: int, priors: Any = None) -> Truth:
    u, weights = fit._problem.plausible(priors, seed)
    words = f"the posterior of an earlier {fit.family} fit to {fit.n:,} units"
    return Truth(fit._family, u, weights / weights.sum(), fit.fixed, words)


def truth_of(given: Any, seed: int) -> Truth:
    """With the family that a test's data would be fitted by."""
    if isinstance(given, Truth | Fit):
        return given if isinstance(given, Truth) else fitted_truth(given, seed)
    _refuse_other(given)
    if np.prod(given.batch_shape) != 1:
        raise ValueError(f"truth must be one distribution, not a batch of shape {given.batch_shape}")
    parts, weights = (given.parts, np.ravel(given.weights)) if isinstance(given, AVERAGES) else (given, np.ones(1))
    spec, columns = _taken_apart(parts)
    family = find_family(spec, getattr(parts, "start", None) if parts.is_discrete else None)
    u = np.stack([np.broadcast_to(np.ravel(column), weights.shape) for column in columns], 1).astype(float)
    if isinstance(given, AVERAGES):
        return Truth(family, u, weights, {}, f"the posterior of an earlier {family.name} fit")
    links = family.links.items()
    if outside := [name for (name, link), y in zip(links, u[0], strict=True) if not link.admits(y)]:
        raise ValueError(f"the truth's {outside[0]} is outside the range that {family.name} can estimate")
    params = {name: float(link.value(y)) for (name, link), y in zip(links, u[0], strict=True)}
    if "q" in params and "scale" in family.derived and "scale" in vars(given).get("_given", {}):
        params = {"scale": float(given.scale), "beta": params["beta"]}
    return Truth(family, u, weights, {}, _described(family, params))


def hazards_by(given: Any, time: float, seed: int) -> tuple[Array, Values, bool]:
    """The cumulative hazard of each possible distribution, on a last axis; their weights; and whether they are counts.

    This needs no family, so any numpyro distribution will do.
    """
    if isinstance(given, Truth | Fit):
        truth = truth_of(given, seed)
        return total_hazards(truth.family, truth.u, time), truth.weights, truth.family.discrete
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
        hint = "; for a regression, give its `predict` or `predictive` for one row" * hasattr(given, "predict")
        kinds = "a distribution, such as dw.Weibull(1000, 2), or a result of dw.fit"
        raise ValueError(f"truth must be {kinds}; not a {type(given).__name__}{hint}")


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
    if inner and cls not in _WRAPPERS and cls.__module__.startswith("dwjax."):
        raise ValueError(f"no family fits a {cls.__name__}, so a test of one cannot be simulated")
    head = "hurdle" if cls in (ours.ZeroInflated, ours.Hurdle) and given.base.start == 1 else _WRAPPERS.get(cls, cls)
    spec = (head, *(part for part, _ in inner)) if inner else cls
    # A wrapper's own parameters come first among its family's.
    pairs = zip(cls.arg_constraints, find_family(spec).links.values(), strict=False)
    own = [link.coordinate(np.asarray(getattr(given, name), float)) for name, link in pairs]
    return spec, [*own, *(column for _, columns in inner for column in columns)]
