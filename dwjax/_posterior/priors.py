"""The posterior density that NUTS and quadrature share, in coordinates `w` that fill the real line.

w is theta with each bounded entry unbounded, and any funnel straightened. The default prior is independent on those
unbounded entries, or for an own family on its outline. A user's prior on a parameter takes the place of that
parameter's entry, with the Jacobian. A prior on a quantity, such as B10, takes the place of the scale's.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution

from dwjax._arrays import Array, Number, Scalar, Vector
from dwjax._errors import InputError
from dwjax._families.censoring_factor import share_failed
from dwjax._families.family import Anchor, DefaultPrior, Family, Held, Plateau
from dwjax._families.model import Model
from dwjax._families.outline_prior import FAR_OUT, JACOBIAN_POWER, outline, outline_priors, outline_times
from dwjax._families.time_axis import failure_log_time, log_times
from dwjax._fitting.problem import Problem
from dwjax._likelihood.likelihood import log_likelihood
from dwjax._likelihood.packing import Layout, pack_one, rows_of
from dwjax._numerics.calculus import log_determinant, value_and_slopes
from dwjax._numerics.links import LOGLOG, REAL, Link, limits_of, onto
from dwjax._numerics.roots import rising_root
from dwjax._numerics.stable import namespace, slope, tied
from dwjax._posterior.earlier import PosteriorAsPrior
from dwjax._posterior.jeffreys import check_model, log_jeffreys, refuse_improper
from dwjax._quantities.named import named_quantity
from dwjax._quantities.quantity import Quantity
from dwjax._runtime.own_code import read_afresh
from dwjax._sample import Sample

NAMES = ("default", "narrow", "jeffreys")
Priors = Mapping[str, Any] | str | PosteriorAsPrior | None  # As a caller gives them.


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    model: Model
    own_priors: dict[int, Any]  # The user's, by the parameter's place.
    # The family whose parameters `own_priors` refers to: the model's own, or its form by scale.
    family: Family = field(metadata={"static": True})
    # Parameters whose prior is narrower than their range move in the prior's own interval, so no wall is met.
    confined: tuple[tuple[int, float, float], ...] = field(metadata={"static": True})
    name: str = field(default="default", metadata={"static": True})  # Which default the other parameters get.
    stand_in: Quantity | None = None  # What the prior in the scale's place is for, if not for the scale itself.
    # Samples whose likelihoods are part of the prior. The first then gives the default its unit of time.
    earlier: tuple[Sample, ...] = ()

    @property
    def is_independent(self) -> bool:
        """Whether it is a product of one density for each entry, each of which can be drawn from."""
        return not (self.is_on_outline or self.earlier or self.name == "jeffreys")

    @property
    def is_own(self) -> bool:
        """Whether its name does not say what it is."""
        return bool(self.own_priors or self.earlier)

    def before_last(self) -> tuple[Prior, Sample]:
        """The prior and the sample of which this is the posterior."""
        return replace(self, earlier=self.earlier[:-1]), self.earlier[-1]

    @property
    def links(self) -> dict[str, Link]:
        """What each entry of the prior is for."""
        named = list(self.family.links.items())
        if self.stand_in is not None:
            named[scale_place(self.family)] = self.stand_in.name, self.stand_in.link
        return dict(named)

    def stated(self, u: Vector) -> Vector:
        """The coordinates of those."""
        if self.stand_in is None:
            return u
        return u.at[scale_place(self.family)].set(self.stand_in.formula(self.family, u))

    @property
    def parts(self) -> DefaultPrior:
        return (self.name == "narrow" and self.family.narrow_prior) or self.family.prior

    @property
    def is_on_outline(self) -> bool:
        """An outline has a figure for each parameter, so it serves only if none is held or has a prior of its own."""
        return self.parts.on_outline and self.name != "jeffreys" and not self.own_priors and not self.model.held

    @property
    def entries(self) -> tuple[Plateau, ...]:
        return outline_priors(len(self.family.links)) if self.is_on_outline else self.parts.entries

    def anchor(self, sample: Sample) -> Anchor:
        return (self.parts.anchor or self.family.coordinates.anchor)(self.earlier[0] if self.earlier else sample)

    def tilt(self, sample: Sample) -> Number:
        """The power of 1 / beta that multiplies the default prior.

        At 1 the prior is flat in log scale, which gives exact limits if units were taken off only at failures. At 0 it
        is flat in log H, which covers better when few units fail by a fixed time. Other samples lie between.
        """
        if self.own_priors or self.model.held or not any(entry.tilt for entry in self.entries):
            return 0.0
        start = self.family.start
        if sample.censored is None and start is None:
            return 1.0
        # A count's first value says little about the shape.
        counted = sample.failures if start is None else sample.failures * (sample.upper_ends > start)
        return share_failed(start, sample, log_times(start, sample), counted)

    def correction(self, sample: Sample) -> Callable[[Vector], Number]:
        """The log of a regression's factor for censoring, in u. It corrects a bias, so prior draws leave it out."""
        if self.parts.correction is None or self.own_priors or self.name == "narrow":
            return lambda u: 0.0
        return self.parts.correction(sample, self.anchor(sample), self.model.held)

    def _confinements(self, anchor: Array) -> dict[int, tuple[Link, Link]]:
        """For each confined parameter, the links from u and from w to the quantity that is bounded."""
        links = list(self.links.values())
        ceilings = self.family.origin.ceilings(anchor)
        confinements = {}
        for i, low, high in self.confined:
            top: Any = jnp.minimum(high, ceilings[i]) if i in ceilings else high
            if links[i] == LOGLOG and high == 1:  # q itself would round to 1.
                confinements[i] = REAL, onto(-np.inf, float(LOGLOG.coordinate(low)))
            elif low == -np.inf:
                confinements[i] = links[i], Link("log", offset=top, width=-1.0)
            elif high == np.inf and i not in ceilings:
                confinements[i] = links[i], onto(low, high)
            else:
                # Under a logit, mass piled against a bound has a long tail beside a cliff, and NUTS diverges there.
                confinements[i] = links[i], Link("probit", offset=low, width=top - low)
        return confinements

    def _funnel(self, w: Vector) -> tuple[Number, Scalar] | None:
        funnel = self.parts.funnel
        return None if funnel is None or self.model.held or self.confined else funnel(w[1])

    def _plain(self, w: Vector) -> Vector:
        """The entries that the default prior is for."""
        return w if (funnel := self._funnel(w)) is None else w.at[0].set(funnel[0] + w[0] * jnp.exp(funnel[1]))

    def from_plain(self, w: Vector) -> Vector:
        return w if (funnel := self._funnel(w)) is None else w.at[0].set((w[0] - funnel[0]) * jnp.exp(-funnel[1]))

    def _placed(self, w: Vector, anchor: Anchor) -> tuple[Vector, Held]:
        """theta, and the entries that do not go by way of it."""
        w = self.model.embed(self._plain(jnp.asarray(w)))
        theta = jnp.stack([onto(*limits).value(w[i]) for i, limits in enumerate(self.family.coordinates.limits)])
        confined = {i: of_u.coordinate(of_w.value(w[i])) for i, (of_u, of_w) in self._confinements(anchor).items()}
        return theta, self.model.held | confined

    def stated_at(self, w: Vector, anchor: Anchor) -> Vector:
        """`stated` at w, with no need to solve for the scale."""
        theta, held = self._placed(w, anchor)
        u = self.family.coordinates.to_u(theta, anchor, held)
        return u if self.stand_in is None or scale_place(self.family) in held else self.stated(u)

    def own_u(self, w: Vector, anchor: Anchor, held: Held | None = None) -> Array:
        theta, known = self._placed(w, anchor)
        held, to_u = known | (held or {}), self.family.coordinates.to_u
        if self.stand_in is None or (place := scale_place(self.family)) not in held:
            return to_u(theta, anchor, held)
        target = held.pop(place)

        def at(entry: Scalar) -> Vector:
            return to_u(theta.at[place].set(entry), anchor, held)

        def miss(entry: Scalar) -> Scalar:
            return self.stated(at(entry))[place] - target

        start = tied(jnp.zeros(()), theta)
        way = jnp.where(slope(miss, start)[1] < 0, -1, 1)
        root = rising_root(lambda entry: way * miss(entry), start, -1e4, 1e4)
        value, rate = slope(miss, root)  # The last step carries the derivatives. The target may be out of reach.
        return at(jnp.where(jnp.abs(value / rate) < 1e-5, root - value / rate, jnp.nan))

    def to_u(self, w: Vector, anchor: Anchor, held: Held | None = None) -> Vector:
        u, family = self.own_u(w, anchor, held), self.model.family
        if self.family == family:
            return u
        return family.coordinates.to_u(self.family.coordinates.to_theta(u, anchor), anchor, self.model.held)

    def ordered_u(self, w: Vector, anchor: Anchor, held: Held | None = None) -> Vector:
        """With components in their fixed order, unless a prior says which is which."""
        u = self.to_u(w, anchor, held)
        return u if self.own_priors else self.model.in_order(u)

    def to_w(self, theta: Array, anchor: Array) -> Array:
        u = self.stated(self.family.coordinates.to_u(theta, anchor, self.model.held))
        w = [onto(*limits).coordinate(theta[i]) for i, limits in enumerate(self.family.coordinates.limits)]
        for i, (of_u, of_w) in self._confinements(anchor).items():
            w[i] = of_w.coordinate(of_u.value(u[i]))
        return self.from_plain(self.model.select(jnp.nan_to_num(jnp.stack(w), posinf=0, neginf=0)))

    def log_density(self, sample: Sample) -> Callable[[Vector], Scalar]:
        terms = self.log_terms(sample)
        return lambda w: sum(terms(w), jnp.zeros(()))

    def log_density_given(self, anchor: Anchor, tilt: Number, w: Vector) -> Scalar:
        """Unless it is on an outline, these two are all that it takes from a sample."""
        return sum(self._independent_terms(anchor, tilt, w), jnp.zeros(()))

    def log_terms(self, sample: Sample) -> Callable[[Vector], list[Scalar]]:
        """The log density in w, as a term for each free parameter. The sample gives the unit of time."""
        anchor = self.anchor(sample)
        family = self.family
        if self.earlier:
            prior, last = self.before_last()
            of_u, before = log_likelihood(self.model.family, last), prior.log_terms(last)
            return lambda w: _with_shared(before(w), of_u(self.to_u(w, anchor)))
        if self.name == "jeffreys":
            return partial(self._jeffreys_terms, anchor)
        tilt = self.tilt(sample)
        if not self.is_on_outline:
            return partial(self._independent_terms, anchor, tilt)
        size = len(family.links)
        main = scale_place(family)
        bounded = [link != REAL for link in family.links.values()]
        times = outline_times(family.start, size, sample)
        log_time = failure_log_time(family.start, sample)

        def outline_at(w: Vector) -> Vector:
            return outline(family.distribution(self.to_u(w, anchor)), times, log_time)

        def terms(w: Vector) -> list[Scalar]:
            figures, slopes = value_and_slopes(outline_at, w)
            of_level = jnp.log(jnp.abs(slopes[0, main]))
            jacobian = log_determinant(slopes)
            level, *others = (log_plateau(*pair, tilt) for pair in zip(self.entries, figures, strict=True))
            shape = sum(others) + JACOBIAN_POWER * (jacobian - of_level)
            rest = [shape / (size - 1) + log_plateau(FAR_OUT, w[i], 0) * bounded[i] for i in range(size) if i != main]
            return [*rest[:main], level + of_level, *rest[main:]]

        return terms

    def _jeffreys_terms(self, anchor: Anchor, w: Vector) -> list[Scalar]:
        u, slopes = value_and_slopes(lambda at: self.to_u(at, anchor), w)
        return _with_shared([0.0] * len(w), log_jeffreys(self.model, u) + log_determinant(self.model.select(slopes.T)))

    def _independent_terms(self, anchor: Anchor, tilt: Number, w: Vector) -> list[Scalar]:
        # Each family's u is triangular in w, so the Jacobian is the product of its diagonal. No other entry
        # depends on the scale's, so that still holds with a quantity in its place.
        u, slopes = value_and_slopes(lambda at: self.stated_at(at, anchor), w)
        links = list(self.links.values())
        plain = self._plain(jnp.asarray(w))
        funnel = self._funnel(w)
        terms = []
        for place, i in enumerate(self.model.free.tolist()):
            if i in self.own_priors:
                jacobian = links[i].log_slope(u[i]) + jnp.log(jnp.abs(slopes[i, place]))
                term = _log_prob_at(self.own_priors[i], links[i], u[i]) + jacobian
            else:
                term = log_plateau(self.parts.entries[i], plain[place], tilt) + (funnel[1] if funnel and not i else 0)
            terms.append(jnp.where((u[i] < links[i].lower) | (u[i] > links[i].upper), -jnp.inf, term))
        return terms


def _with_shared(terms: list[Any], joint: Scalar) -> list[Scalar]:
    """A term that belongs to no one parameter is shared equally among them."""
    return [term + joint / len(terms) for term in terms]


def log_plateau(plateau: Plateau, w: Scalar, tilt: Number) -> Scalar:
    beyond = w if plateau.low == plateau.high == 0 else w - namespace(w).clip(w, plateau.low, plateau.high)
    return plateau.tilt * tilt * w - (beyond / plateau.sd) ** 2 / 2


def _log_prob_at(prior: Distribution, link: Link, y: Array) -> Array:
    direct = prior.log_prob(link.value(y))
    if link != LOGLOG:
        return direct
    # Near 1, q loses its digits. A parabola in y continues beta, truncated and logit-normal priors exactly.
    near_one = 1 - 2.0 ** -np.array([30, 40, 50])
    knots, heights = link.coordinate(near_one), prior.log_prob(near_one)
    continued = jnp.polyval(np.linalg.inv(np.vander(knots)) @ heights, y)
    return jnp.where((y < knots[0]) & jnp.isfinite(continued), continued, direct)


def prior_for(model: Model, priors: Priors) -> Prior:
    """The checked prior, with the user's densities traced so that no kernel holds an outdated one."""
    checked = checked_prior(model, priors)
    first = priors._priors if isinstance(priors, PosteriorAsPrior) else priors
    for name, prior in first.items() if isinstance(first, Mapping) else ():
        read_prior(name, prior)
    return checked


def checked_for(problem: Problem, priors: Priors) -> Prior:
    """`prior_for` its model, if its data have a posterior under that."""
    prior = prior_for(problem.model, priors)
    if prior.name == "jeffreys" and not prior.earlier:
        refuse_improper(problem)
    return prior


def checked_prior(model: Model, priors: Priors) -> Prior:
    """For checking alone. It does not trace the densities, since that takes as long as a small posterior does."""
    if isinstance(priors, PosteriorAsPrior):
        if (priors._family, priors._held) != (model.family, model.held):
            mend = "the same family, with the same start and the same fixed parameters"
            raise InputError(f"this prior is {repr(priors)[1:-1]}, so it is only for {mend}")
        earlier = tuple(pack_one(model.family, Layout.ANY, rows_of(data)) for data in priors._data)
        return replace(checked_prior(model, priors._priors), earlier=earlier)
    if isinstance(priors, str) and priors in NAMES:
        if priors == "jeffreys":
            check_model(model)
        return Prior(model, {}, model.family, (), priors)
    family, priors = model.family, {} if priors is None else priors
    if not isinstance(priors, Mapping):
        raise InputError(f"priors must be a dict of parameter names to numpyro distributions, or one of {NAMES}")
    if family.by_scale is not None:
        renamed = {i: name for i, name in enumerate(family.by_scale.links) if name not in family.links}
        if any(name in priors for name in renamed.values()) and not renamed.keys() & model.held.keys():
            family = family.by_scale
    names = list(family.links)
    given = {}
    confined = []
    stand_in = None
    owners = dict[int, str]()
    for name, prior in priors.items():
        quantity = _quantity_for(Model(family, model.held), name)
        place = int(quantity.formula.argument) if quantity.formula.is_entry_of_u else scale_place(family)
        if place in model.held:
            free = _free_names(model, family)
            raise InputError(
                f"there is a prior for {name!r}, but {names[place]} is fixed; the free parameters are {free}"
            )
        if (other := owners.setdefault(place, name)) != name:
            raise InputError(
                f"the priors for {other!r} and {name!r} would both set {names[place]}, which fixes one direction "
                f"twice; keep one of them, with priors for any of the other parameters ({_free_names(model, family)})"
            )
        if not isinstance(prior, Distribution) or prior.shape() or prior.is_discrete:
            raise InputError(f"the prior for {name} must be a continuous numpyro distribution of one number")
        least, greatest = quantity.link.range
        low, high = limits_of(prior.support)
        low, high = max(low, least), min(high, greatest)
        if not low < high:
            raise InputError(f"the prior for {name} has no mass between {least:g} and {greatest:g}")
        given[place], stand_in = prior, stand_in if quantity.formula.is_entry_of_u else quantity
        if (low, high) != (least, greatest):
            confined.append((place, low, high))
    return Prior(model, given, family, tuple(confined), stand_in=stand_in)


def scale_place(family: Family) -> int:
    """The entry of u that says how large the values are: the scale, or the like of q or a rate."""
    scaled = family.by_scale or family
    return list(scaled.links).index(scaled.roles.mains[0])


def _quantity_for(model: Model, name: str) -> Quantity:
    family = model.family
    free = f"there is a prior for {name!r}, but the free parameters are {_free_names(model, family)}"
    if name not in family.links and (family.design is not None or not isinstance(name, str)):
        raise InputError(free)
    try:
        quantity = named_quantity(model, name)
    except InputError:
        raise InputError(f"{free}; one quantity, such as B10, median or R(500), can stand in for the scale") from None
    if quantity.formula.is_entry_of_u:
        return quantity
    if len((family.by_scale or family).roles.mains) > 1:
        raise InputError(f"{free}; {family.name} has no one scale for a quantity to stand in for")
    if quantity.constant:
        raise InputError(f"{name} is the same whatever the parameters, so a prior for it says nothing")
    return replace(quantity, formula=quantity.formula.roughly())


def read_prior(name: str, prior: Distribution) -> Distribution:
    """Kernels take a prior's declared parameters as arguments, and compile the rest of it."""
    what = f"the prior for {name}"
    leaves, tree = jax.tree.flatten(prior)
    leaves = [np.asarray(leaf) for leaf in leaves]
    owner = tree, *((leaf.shape, leaf.dtype) for leaf in leaves)
    try:
        read_afresh(owner, what, lambda x, *values: jax.tree.unflatten(tree, values).log_prob(x), 1.0, *leaves)
    except AttributeError as error:
        raise InputError(f"{what} must list its parameters in arg_constraints or pytree_data_fields: {error}") from None
    return prior


def _free_names(model: Model, family: Family) -> str:
    return ", ".join(name for i, name in enumerate(family.links) if i not in model.held)


def log_posterior(prior: Prior, sample: Sample) -> Callable[[Array], Array]:
    family = prior.model.family
    of_u = log_likelihood(family, sample)
    anchor = prior.anchor(sample)
    log_prior = prior.log_density(sample)
    correction = prior.correction(sample)

    def at(w: Array) -> Array:
        u = prior.to_u(w, anchor)
        value = of_u(u) + log_prior(w) + correction(u)
        # +inf is a threshold that has rounded onto the first failure. A vast negative value has a gradient
        # that overflows NUTS's kinetic energy to -inf, and the move would be accepted.
        return jnp.where(jnp.abs(value) < 1e50, value, -jnp.inf)

    return at
