"""The large-sample formula for a test's precision, from the expected information under censoring."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from dwjax._arrays import Array, Matrix, Points, Scalar, Values, Vector
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._likelihood.likelihood import scores
from dwjax._numerics.calculus import value_and_slopes
from dwjax._quantities.quantity import Formula, Quantity
from dwjax._runtime.compiling import kernel, to_host
from dwjax._sample import Sample

_SUMMED = 256  # The first values of a count, which are added up one by one.
_NEARLY_ALL = 1 - 1e-9
# The tanh-sinh rule on (0, 1), which copes with scores that grow without bound at both ends.
_STEPS = np.linspace(-2.9, 2.9, 59)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_WEIGHTS = 0.1 * np.pi * np.cosh(_STEPS) * _NODES * (1 - _NODES)


def log_variance(model: Model, quantity: Quantity, u: Points, duration: float) -> float:
    """Of the log of the quantity's estimate, times the number of units. It is the median over the rows of u.

    inf where the test cannot tell the parameters apart, however many units it has.
    """
    information, centres, slopes = to_host(_expected(model.family, quantity.formula, u, duration))
    information = information[:, model.free][:, :, model.free]
    slopes = model.select(slopes)
    with np.errstate(all="ignore"):
        sizes = np.sqrt(np.einsum("kii->ki", information))
        scaled = information / sizes[:, :, None] / sizes[:, None]
        usable = np.isfinite(scaled).all((1, 2))
        values, vectors = np.linalg.eigh(np.where(usable[:, None, None], scaled, 0))
        variances = (np.einsum("ki,kij->kj", slopes / sizes, vectors) ** 2 / values).sum(1)
        variances *= (quantity.link.slope(centres) / quantity.value(centres)) ** 2
    return float(np.median(np.where((values[:, 0] > 1e-11) & (variances >= 0), variances, np.inf)))


@kernel(0)
def _expected(family: Family, formula: Formula, u: Points, duration: Scalar) -> tuple[Array, Values, Points]:
    def at(point: Vector) -> tuple[Matrix, Scalar, Vector]:
        rows = _expected_rows(family, point, duration)
        slopes = jnp.where(rows.counts[:, None] > 0, scores(family, rows, point), 0)
        return (slopes.T * rows.counts) @ slopes, *value_and_slopes(partial(formula, family), point)

    return jax.vmap(at)(u)


def _expected_rows(family: Family, u: Vector, duration: Scalar) -> Sample:
    """What can be seen of one unit, with its probability: values that have a mass, other failures, and survival."""
    distribution = family.distribution(u)
    atoms = np.arange(_SUMMED if family.discrete else int(family.origin.has_zeros), dtype=float) + (family.start or 0)
    masses = jnp.where(atoms <= duration, jnp.exp(distribution._log_density(distribution._points(atoms))), 0)
    surviving = distribution.survival(duration)
    rest = jnp.maximum(distribution.cdf(duration) - masses.sum(), 0)
    rest = jnp.where(rest > 1e-12 * masses.sum(), rest, 0)
    later = jnp.minimum(distribution.icdf(jnp.minimum(masses.sum() + rest * _NODES, 1 - 1e-15)), duration)
    # A node may round to the very start of the support, where a density has no finite log.
    weights = jnp.where(jnp.isfinite(distribution._log_density(later)), rest * _WEIGHTS, 0)
    x = jnp.r_[atoms, later, duration]
    counts = jnp.r_[masses, weights, surviving]
    return Sample(x, jnp.where(counts > 1e-200, counts, 0), np.arange(len(x)) == len(x) - 1)


@kernel(0)
def life_spans(family: Family, u: Points) -> Points:
    """For each u, the ages between which all but a billionth of the failures come, at each end."""

    def at(point: Vector) -> Vector:
        distribution = family.distribution(point)
        never = distribution._log_never()
        return distribution.icdf(
            (1 if never is None else -jnp.expm1(never)) * jnp.array([1 - _NEARLY_ALL, _NEARLY_ALL])
        )

    return jax.vmap(at)(u)
