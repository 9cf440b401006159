"""The posterior by numpyro's NUTS, compiled once for all data of a size."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.diagnostics import split_gelman_rubin
from numpyro.infer.hmc import hmc

from dwjax._arrays import Array, Keys, Points, Scalar, Vector
from dwjax._likelihood.packing import as_block
from dwjax._notes import Note, Remedy, worded
from dwjax._posterior.laplace import Frame, laplace_frames
from dwjax._posterior.priors import Prior, log_posterior
from dwjax._runtime.batching import run_locally
from dwjax._runtime.compiling import kernel, never, to_host
from dwjax._runtime.progress import tracked
from dwjax._sample import Sample
from dwjax._simulation.draws import keys_for
from dwjax._status import EstimationError
from dwjax._warnings import warn

_STREAM = 1  # Keeps the sampler's keys apart from the bootstrap's.


class Chains(NamedTuple):
    """Arrays over chains and draws."""

    u: Array
    z: Array  # The values on which convergence is judged.
    stats: dict[str, Array]  # The sampler's record of each draw, under ArviZ's names.
    w: Array  # The coordinates of the prior.
    spread: Array | None = None  # The spreads of random effects, one term after another,
    effects: Array | None = None  # and their values.

    @property
    def trouble(self) -> tuple[Note, ...]:
        problems = []
        if divergent := int(self.stats["diverging"].sum()):
            problems.append(f"{divergent} of {self.stats['diverging'].size} draws diverged")
        with np.errstate(all="ignore"):
            r_hat = np.max(split_gelman_rubin(self.z)) if self.z.shape[1] >= 4 else np.nan
        if not r_hat < 1.01:
            problems.append(f"R-hat is {r_hat:.3f}")
        return (Note("sampler", " and ".join(problems)),) if problems else ()


def warn_of(notes: Sequence[Note]) -> None:
    if notes:
        warn(f"the posterior may be unreliable: {worded(notes)}")


def run_chains(
    prior: Prior, sample: Sample, draws: int, chains: int, seed: int, warmup: int = 500, target_accept: float = 0.9
) -> Chains:
    frame = frame_of(prior, sample)
    return each_chain(lambda key: _chain(prior, sample, frame, key, target_accept, warmup, draws), chains, seed)


def each_chain(run: Callable[[Keys], Chains], chains: int, seed: int) -> Chains:
    results = run_locally(lambda key: to_host(run(key)), keys_for([seed, _STREAM], np.arange(chains)))
    return jax.tree.map(lambda *each: np.stack(each), *tracked("chains", results, chains))


def frame_of(prior: Prior, sample: Sample) -> Frame:
    frame = jax.tree.map(itemgetter((0, 0)), to_host(laplace_frames(prior, as_block(sample))))
    if not np.isfinite(frame.root).all():
        check = Remedy("check", "the priors against the data")
        raise EstimationError(Note("no_posterior", "the posterior density is 0 at every starting point", (check,)))
    return frame


@kernel(5, 6, brief=never)
def _chain(prior: Prior, sample: Sample, frame: Frame, key: Array, accept: Array, warmup: int, draws: int) -> Chains:
    density = jax.jit(log_posterior(prior, sample))
    anchor = prior.anchor(sample)
    forward = prior.family.design is None
    options = {"dense_mass": True, "target_accept_prob": accept, "forward_mode_differentiation": forward}
    z, stats = nuts(lambda z: density(frame.centre + frame.root @ z), len(frame.centre), key, warmup, draws, **options)
    w = frame.centre + z @ frame.root.T
    u = jax.vmap(prior.ordered_u, (0, None))(w, anchor)
    # Components that change places from chain to chain have still converged.
    return Chains(u, z if prior.family.search.in_order is None else u[:, prior.model.free], stats, w)


def nuts(
    density: Callable[[Vector], Scalar], size: int, key: Keys, warmup: int, draws: int, **options: Any
) -> tuple[Points, dict[str, Array]]:
    """One chain, on a density that is roughly standard normal."""
    start_key, key = jax.random.split(jax.random.wrap_key_data(key, impl="threefry2x32"))
    initialise, advance = hmc(lambda z: -density(z), algo="NUTS")
    z = jax.random.uniform(start_key, (size,), minval=-1.5, maxval=1.5)
    state = initialise(jnp.where(jnp.isfinite(density(z)), z, 0), warmup, step_size=0.5, rng_key=key, **options)

    def step(state: Any, _: None) -> tuple[Any, tuple[Array, dict[str, Array]]]:
        state = advance(state)
        stats = {
            "diverging": state.diverging,
            "energy": state.energy,
            "lp": -state.potential_energy,
            "acceptance_rate": state.accept_prob,
            "n_steps": state.num_steps,
            "step_size": state.adapt_state.step_size,
        }
        return state, (state.z, stats)

    return jax.tree.map(lambda trace: trace[warmup:], jax.lax.scan(step, state, length=warmup + draws)[1])
