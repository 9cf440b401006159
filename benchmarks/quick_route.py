"""The quick route of a batch beside the search from many starts, on 100,000 samples over wide parameters."""

import argparse
import sys
from unittest import mock

import jax
import numpy as np

import dwjax as dw
from benchmarks import other_families as other
from tests.trials import own_families as own

SIZES = (5, 10, 20, 50)
# The samples of each. The search takes 30 times as long with three parameters.
TWO = [own.OwnType1, own.InverseWeibull, own.Gompertz, other.Chen, other.GeneralisedExponential, other.Frechet]
THREE = [own.Exponentiated, own.Modified, own.Burr, own.MarshallOlkin, own.Transmuted, other.PowerGeneralised]
THREE += [other.Dagum, other.ExponentiatedWeibull, other.TwoExponentials]
SAMPLES = dict.fromkeys(TWO, 13_600) | dict.fromkeys(THREE, 2048)


def wide_samples(cls, count, seed=0):
    """Typical values run from 2 to 12, and each log or logit varies by 0.7. Half are censored, near their 70% point."""
    family, random = dw.family(cls), np.random.default_rng(seed)
    theta, anchors = random.normal(0, 0.7, (count, len(family.links))), random.uniform(0.5, 2.5, count)

    def draw(theta, anchor, shares):
        return family.distribution(family.coordinates.to_u(theta, anchor, {})).icdf(shares)

    with jax.enable_x64(True):
        lives = np.asarray(jax.jit(jax.vmap(draw))(theta, anchors, random.random((count, max(SIZES)))))
    lives = np.clip(np.nan_to_num(lives, nan=1), 1e-30, 2000 if family.discrete else 1e30)
    samples = []
    for i, row in enumerate(lives):
        x = row[: SIZES[i // 2 % len(SIZES)]]
        end = np.quantile(x, 0.7, method="lower") if i % 2 else np.inf
        samples.append(dw.Data(np.minimum(x, end), censored=x > end))
    return samples


def both_ways(cls, samples):
    with mock.patch("dwjax._estimators.methods.takes_turns", lambda _: True):
        searched = dw.fit_many(samples, cls)
    return dw.fit_many(samples, cls), searched


def faults(quick, searched):
    """Which have a lower likelihood; and which have another status, unless for a higher maximum."""
    is_higher = quick.loglik > searched.loglik + 1e-6
    return quick.loglik < searched.loglik - 1e-6, (quick.status != searched.status) & ~is_higher


def run(*arguments):
    parser = argparse.ArgumentParser(prog="python -m benchmarks quick_route", description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="FAMILY")
    only, wrong = parser.parse_args(arguments).only, 0
    print("| Family | Samples | `OK` | Lower | Other status | Higher |\n|---|---|---|---|---|---|")
    for cls, count in SAMPLES.items():
        if only is None or cls.__name__ in only:
            quick, searched = both_ways(cls, wide_samples(cls, count))
            lower, differing = faults(quick, searched)
            figures = [count, (searched.status == 0).sum(), lower.sum(), differing.sum()]
            figures.append((quick.loglik > searched.loglik + 1e-6).sum())
            print(f"| {cls.__name__} | {' | '.join(f'{each:,}' for each in figures)} |", flush=True)
            wrong += (lower | differing).sum()
    if wrong:
        sys.exit(f"the two differ on {wrong} samples")
