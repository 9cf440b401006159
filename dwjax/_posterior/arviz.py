"""Groups of draws as ArviZ data, for either major version of ArviZ.

The pointwise groups have an entry for each observation, not each row, so that leave-one-out leaves out one.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import jax
import numpy as np

from dwjax._arrays import Array, Keys, Points, Rows
from dwjax._families.family import Family
from dwjax._fitting.problem import Problem
from dwjax._imports import load, quietly
from dwjax._likelihood.likelihood import row_log_likelihoods
from dwjax._posterior.nuts import Chains
from dwjax._posterior.random_effects.terms import Effects, Grouping, row_shifts
from dwjax._runtime.compiling import kernel, to_host
from dwjax._simulation.draws import keys_for
from dwjax._simulation.inferred_schemes import field_study
from dwjax._simulation.schemes import FieldStudy, recorded

DrawGroups = dict[str, dict[str, Array]]
_DIVISION_SLASH = "\u2215"  # netCDF reads "/" as a path.


def is_older_arviz() -> bool:
    return load("arviz").__version__.startswith("0.")


def to_arviz(groups: DrawGroups, dims: dict[str, list[str]], coords: dict[str, Any]) -> Any:
    arviz = load("arviz")  # It takes seconds, and 0.23 warns of its next version.
    older, taken = is_older_arviz(), {"chain", "draw", *coords}
    names = {name for variables in groups.values() for name in variables}

    def usable(name: str) -> str:
        if name in taken:
            while name in taken | names:
                name += "_"
        return name if older else name.replace("/", _DIVISION_SLASH)

    datasets = {}
    with quietly():
        for group, variables in groups.items():
            constant = group.endswith("_data")
            renamed = {usable(name): values for name, values in variables.items()}
            # A coefficient may be called "x" too, so only a variable with a further axis takes its name's dims.
            own = {usable(name): dims[name] for name in variables if variables[name].ndim > (0 if constant else 2)}
            leading: dict[str, Any] = {"default_dims" if older else "sample_dims": []} if constant else {}
            datasets[group] = arviz.dict_to_dataset(renamed, dims=own, coords=coords, **leading)
            if group.endswith("_predictive") and "censored" in variables:  # ArviZ would plot a variable.
                datasets[group] = datasets[group].set_coords("censored")
    if not older:
        return load("xarray").DataTree.from_dict(datasets)
    return (_with_slashes() if any("/" in name for name in names) else arviz.InferenceData)(**datasets)


@cache
def _with_slashes() -> type:
    """ArviZ 0 keeps such names in memory, so they change only as they are saved."""
    plain: Any = load("arviz").InferenceData

    class InferenceData(plain):
        def to_netcdf(self, *args: Any, **kwargs: Any) -> str:
            groups = {
                group: data.rename({name: name.replace("/", _DIVISION_SLASH) for name in data.variables if "/" in name})
                for group, data in self.items()
            }
            return plain(**groups).to_netcdf(*args, **kwargs)

        def __reduce__(self) -> tuple[Any, ...]:
            return plain, (), vars(self)

    return InferenceData


_STREAM = 2


class _Replicate(NamedTuple):
    """The data as they might have been."""

    recorded: Rows
    running: Rows | None  # None where the data have no censored rows, like the next.
    lifetimes: Rows | None  # Had each unit been watched until it failed.


def pointwise_groups(
    problem: Problem, groupings: list[Grouping], posterior: Chains, prior: Chains | None, seed: int
) -> DrawGroups:
    family, rows = problem.model.family, problem.rows
    scheme = field_study(rows, family.discrete)
    size = int(rows.counts.sum())
    count = len(posterior.u)
    chains = [posterior] if prior is None else [posterior, prior]  # The prior rides along as one more chain.
    u = np.concatenate([each.u for each in chains])
    units = np.repeat(np.arange(len(rows.x)), rows.counts.astype(int))
    flat = u.reshape(-1, u.shape[-1])
    of_units = [g._replace(codes=g.codes[units], values=g.values[units]) for g in groupings]
    effects = (
        np.concatenate([np.asarray(each.effects) for each in chains]).reshape(len(flat), -1) if groupings else None
    )
    terms = [Effects.of(each, {}, scheme.width) for each in of_units]
    keys = keys_for([seed, _STREAM], np.arange(len(flat)))
    pointwise = to_host(_pointwise(family, scheme, terms, flat, effects, keys))
    loglik, replicate = jax.tree.map(lambda part: part[:, :size].reshape(*u.shape[:2], size), pointwise)
    observed = np.asarray(recorded(scheme.units))[:size]
    failed = np.asarray(scheme.units.upper_ends < np.inf)[:size]
    groups: DrawGroups = {"log_likelihood": {"x": loglik[:count]}, "observed_data": {"x": observed}}
    groups["constant_data"] = {"x": failed.astype(int)}  # Where ArviZ looks for the censoring.
    if scheme.units.censored is not None:
        groups["constant_data"]["censored"] = scheme.units.censored[:size]
    if replicate is None:
        return groups
    values = replicate.recorded[:count]
    if family.discrete and max(np.abs(values).max(), np.abs(observed).max()) < 2.0**62:
        values, groups["observed_data"] = values.astype(int), {"x": observed.astype(int)}
    elif not family.discrete and is_older_arviz():
        values = _untied(values, observed, seed)
    groups["posterior_predictive"] = {"x": values}
    groups |= {} if prior is None else {"prior_predictive": {"x": replicate.recorded[count:]}}
    if replicate.running is not None and replicate.lifetimes is not None:
        groups["predictions"] = {"x": replicate.lifetimes[:count]}
        for name, part in {"posterior_predictive": slice(count), "prior_predictive": slice(count, None)}.items():
            groups.get(name, {})["censored"] = replicate.running[part]
    return groups


def _untied(values: Array, observed: Rows, seed: int) -> Array:
    """A censored unit's replicates often stop at its very time. ArviZ 1 breaks such ties at random for a LOO-PIT.

    ArviZ 0 counts them all as earlier, so a random share of them is moved up to the next float.
    """
    random = np.random.default_rng([seed, _STREAM])
    tied = values == observed
    shares = np.broadcast_to(random.random(len(observed)), values.shape)[tied]
    values = values.copy()
    values[tied] = np.where(random.random(len(shares)) > shares, np.nextafter(values[tied], np.inf), values[tied])
    return values


@kernel(0)
def _pointwise(
    family: Family, scheme: FieldStudy, terms: list[Effects], u: Points, effects: Points | None, keys: Keys
) -> tuple[Rows, _Replicate | None]:
    def at(draw: tuple[Any, ...]) -> tuple[Rows, _Replicate | None]:
        (u, effects, key), units = draw, scheme.units
        if effects is not None:  # They are one more offset.
            shifted = jax.numpy.asarray(units.covariates).at[:, -1].add(row_shifts(terms, effects))
            units = replace(units, covariates=shifted)
        distribution = family.row_distribution(u, units.covariates)
        loglik = row_log_likelihoods(distribution, units)
        if not family.has_cdf:
            return loglik, None
        lifetimes, sample = scheme.follow(distribution, key)
        extras = (None, None) if units.censored is None else (sample.upper_ends == np.inf, lifetimes)
        return loglik, _Replicate(recorded(sample), *extras)

    return jax.lax.map(at, (u, effects, jax.random.wrap_key_data(keys, impl="threefry2x32")))
