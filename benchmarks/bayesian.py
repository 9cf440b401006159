"""Count regression, steps, random slopes and priors on quantities, each beside what it is measured against."""

import time
from functools import partial

import jax
import numpy as np
import numpyro
import numpyro.distributions as npd
import pandas as pd
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS

import dwjax as dw
from benchmarks.measure import new_process, report, seconds, seconds_in_turn

PUMPS = dw.Data([210, 480, 655, 820, 1130, 1200, 1200], censored=[0] * 5 + [1] * 2)
PRIORS = {"B10": npd.LogNormal(np.log(400), 0.3), "beta": npd.LogNormal(np.log(2), 0.4)}
SHAPE = npd.LogNormal(0.0, 1.0)


def sloped(seed, groups=20, size=10):
    """Censored Weibull lives, whose groups differ in intercept by 0.5 and in slope by 0.3."""
    random, g = np.random.default_rng(seed), np.repeat(np.arange(groups), size)
    x, (intercepts, slopes) = random.normal(size=len(g)), random.normal(size=(2, groups)) * [[0.5], [0.3]]
    lives = np.exp(3 + intercepts[g] + (slopes[g] - 0.5) * x) * random.weibull(2, len(g))
    return pd.DataFrame({"t": np.minimum(lives, 40), "running": lives > 40, "x": x, "g": g})


def with_slopes(frame, **settings):
    return dw.regress("t ~ x + (1 + x|g)", frame, "weibull", censored="running", method="posterior", **settings)


def in_numpyro(t, running, x, g, groups):
    """The same model and nearly the same priors, non-centred, as its authors advise."""
    coefficients = numpyro.sample("coefficients", npd.Normal(np.array([3.0, 0]), 5))
    beta = numpyro.sample("beta", SHAPE)
    sds = numpyro.sample("sds", npd.FoldedDistribution(npd.StudentT(3.0, 0, 1)).expand((2,)))
    root = numpyro.sample("root", npd.LKJCholesky(2, 2.0))
    numpyro.deterministic("correlation", root[1, 0])
    own = coefficients + numpyro.sample("z", npd.Normal().expand((groups, 2))) @ (sds[:, None] * root).T
    z = beta * (np.log(t) - own[g, 0] - own[g, 1] * x)
    numpyro.factor("t", ~running * (z + jax.numpy.log(beta)) - jax.numpy.exp(z))


def random_slopes():
    for groups, size in [(20, 10), (50, 4), (15, 100)]:
        frame = sloped(0, groups, size)
        columns = [frame[name].to_numpy() for name in ("t", "running", "x", "g")]

        @jax.jit
        def chain(key, columns=columns, groups=groups):
            sampler = MCMC(
                NUTS(in_numpyro, target_accept_prob=0.9, init_strategy=numpyro.infer.init_to_median),
                num_warmup=500,
                num_samples=1000,
                progress_bar=False,
            )
            sampler.run(key, *columns, groups)
            return sampler.get_samples()

        with jax.enable_x64(True):
            jax.block_until_ready(chain(jax.random.key(9)))
            began = time.process_time()
            chains = [jax.tree.map(np.asarray, chain(jax.random.key(i))) for i in range(4)]
            spent = time.process_time() - began
        names = ("coefficients", "beta", "sds", "correlation")
        theirs = min(effective_sample_size(np.stack([each[name] for each in chains])).min() for name in names) / spent
        with_slopes(frame, priors={"beta": SHAPE})
        began = time.process_time()
        model = with_slopes(frame, priors={"beta": SHAPE}, seed=1)
        ours = 1 / (time.process_time() - began) * model.summary()["ess"].min()
        print(f"{groups} groups of {size}: {ours:.0f} and {theirs:.0f} effective draws a second of processor time")
        report(f"  random slopes over plain numpyro ({model.divergences} divergences)", ours / theirs, at_least=2)


def overdispersed():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.normal(size=(100_000, 10)), columns=[f"x{i}" for i in range(10)])
    formula = "y ~ " + " + ".join(frame)
    frame["y"] = random.negative_binomial(2, 2 / (2 + np.exp(1 + frame.to_numpy() @ np.linspace(-0.3, 0.3, 10))))
    return formula, frame


def negative_binomial():
    from statsmodels.formula.api import negativebinomial

    formula, frame = overdispersed()
    ours = seconds(lambda: dw.regress(formula, frame, "negative_binomial"))
    theirs = seconds(lambda: negativebinomial(formula, frame).fit(disp=False))
    print(f"negative binomial regression, 100,000 by 10: {ours:.3f} s, and statsmodels {theirs:.3f} s")
    report("  statsmodels over ours", theirs / ours, at_least=3)
    script = "from benchmarks.bayesian import *; dw.regress(*overdispersed(), 'negative_binomial')"
    report("  peak memory, GB", new_process("-c", script).gigabytes, at_most=1)


def quantity_prior():
    usual = seconds(lambda: dw.intervals(PUMPS, "weibull", "posterior", of="B10"))
    for name, priors in {"B10": PRIORS, "R(500), bounded": {"R(500)": npd.Uniform(0.7, 0.95)}}.items():
        own = seconds(lambda priors=priors: dw.intervals(PUMPS, "weibull", "posterior", of="B10", priors=priors))
        report(f"a prior on {name}, over the default's {1000 * usual:.1f} ms", own / usual, at_most=2)


def step_stress():
    steps, random = pd.DataFrame({"start": [0, 100, 160, 200], "volts": [10, 20, 30, 40]}), np.random.default_rng(0)
    edges, paces = np.r_[steps["start"], 1e4], steps["volts"] ** 1.3 / 7500
    for rows in (100, 2000, 100_000):
        lives = np.interp(random.weibull(2.7, rows), np.r_[0, np.cumsum(np.diff(edges) * paces)], edges)
        frame = pd.DataFrame({"t": np.minimum(lives, 210), "running": lives > 210})
        plain = frame.assign(volts=random.choice(steps["volts"], rows))
        fit = partial(dw.regress, "t ~ log(volts)", family="weibull", censored="running")
        usual, stepped = seconds_in_turn(partial(fit, plain), partial(fit, frame, steps=steps), turns=2)
        report(f"steps on {rows:,} rows, over a plain fit's {1000 * usual:.0f} ms", stepped / usual, at_most=3)


def run():
    step_stress()
    negative_binomial()
    random_slopes()
    quantity_prior()
