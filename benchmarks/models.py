"""Composed models beside SurPyval, the pure function beside the batch, and random intercepts beside plain numpyro."""

import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
import surpyval
from numpyro import distributions as npd
from numpyro.diagnostics import effective_sample_size
from scipy import stats

import dwjax as dw
from benchmarks.calibration import SCHEMES
from benchmarks.measure import report, seconds, seconds_each, seconds_in_turn


def composed():
    rng = np.random.default_rng(0)
    cured = np.where(rng.random((10_000, 200)) < 0.3, 40, np.minimum(10 * rng.weibull(2, (10_000, 200)), 40))
    mixed = rng.weibull(3, (10_000, 200)) * rng.choice([10, 40], (10_000, 200))
    cases = {
        "cure(weibull)": (cured, cured == 40, lambda x: surpyval.Weibull.fit(x, c=(x == 40) * 1, lfp=True)),
        "mixture(weibull,weibull)": (mixed, None, lambda x: surpyval.MixtureModel(dist=surpyval.Weibull, m=2).fit(x)),
    }
    for family, (samples, censored, peer) in cases.items():
        theirs = seconds_each(peer, samples[:10])
        one = seconds_each(lambda x, family=family: dw.fit(dw.Data(x, censored=x == 40), family), samples[:100])
        many = seconds(partial(dw.fit_many, samples, family, censored=censored), 1) / len(samples)
        report(
            f"one fit, {family}", theirs / one, at_least=10, detail=f"{theirs * 1e3:.1f} ms against {one * 1e3:.2f} ms"
        )
        report("  fit_many", theirs / many, at_least=200, detail=f"{many * 1e6:.0f} us a fit")


def pure():
    x = np.random.default_rng(0).weibull(1.2, (100_000, 50))
    with jax.enable_x64(True):
        each, on_device = jax.jit(jax.vmap(lambda row: dw.estimate(row, "weibull"))), jnp.asarray(x)
        mapped, batch = seconds_in_turn(
            lambda: jax.block_until_ready(each(on_device)), lambda: dw.fit_many(x, "weibull").se, turns=3, repeats=2
        )
        report(
            "jit(vmap(estimate)) over fit_many",
            mapped / batch,
            at_most=1.5,
            detail=f"{mapped:.3f} s against {batch:.3f} s",
        )
        beta, row = (lambda row: dw.estimate(row, "weibull").params["beta"]), on_device[0]
        calls = [
            lambda f=f: [f(row).block_until_ready() for _ in range(200)]
            for f in (jax.jit(jax.grad(beta)), jax.jit(beta))
        ]
        report("grad over one estimate", np.divide(*seconds_in_turn(*calls)), at_most=5)


def fit_tests():
    rng = np.random.default_rng(0)
    counts = np.ceil(2.4 * rng.weibull(1.2, (10_000, 60)))
    for name, observe in SCHEMES.items():
        fit = dw.fit(observe(rng.weibull(1.5, 60), rng), "weibull")
        test, unit = seconds_in_turn(
            lambda fit=fit: fit.gof(replicates=199), lambda: dw.fit_many(counts, "type1"), turns=2
        )
        report(f"gof over 10,000 type I fits, {name}", test / unit, at_most=1)


def random_intercepts():
    rng = np.random.default_rng(0)
    z, group = rng.normal(size=2000), np.repeat(np.arange(100), 20)
    life = np.exp(2 + 0.5 * z + 0.4 * rng.normal(size=100)[group]) * rng.weibull(1.5, 2000)
    t, failed = np.minimum(life, 12), life < 12
    frame = pd.DataFrame({"t": t, "failed": failed, "z": z, "g": group})

    def plain():
        a, b = numpyro.sample("a", npd.Normal(0, 5)), numpyro.sample("b", npd.Normal(0, 5))
        beta, spread = numpyro.sample("beta", npd.LogNormal(0, 1)), numpyro.sample("sd", npd.HalfNormal(1))
        effects = spread * numpyro.sample("e", npd.Normal(0, 1).expand([100]))
        log_total = beta * (np.log(t) - a - b * z - effects[group])
        numpyro.factor("t", jnp.sum(failed * (jnp.log(beta / t) + log_total) - jnp.exp(log_total)))

    def ours():
        model = dw.regress("t ~ z + (1|g)", frame, "weibull", event="failed", method="posterior")
        return model._sampled.variables

    @jax.jit  # So that a second run compiles nothing, as ours does not.
    def one_chain(key):
        sampler = numpyro.infer.MCMC(numpyro.infer.NUTS(plain), num_warmup=500, num_samples=1000, progress_bar=False)
        sampler.run(key)
        return {name: draws for name, draws in sampler.get_samples().items() if name != "e"}

    def theirs():
        return jax.tree.map(lambda *each: np.stack(each), *(one_chain(jax.random.key(i)) for i in range(4)))

    def rate(sample):
        ranked = [
            stats.norm.ppf((stats.rankdata(draws).reshape(draws.shape) - 0.5) / draws.size)
            for draws in sample().values()
        ]
        return min(map(effective_sample_size, ranked)) / seconds(sample, 1)

    with jax.enable_x64(True), warnings.catch_warnings(action="ignore"):
        mine, peer = rate(ours), rate(theirs)
    report(
        "random intercepts, least bulk ESS a second", mine / peer, at_least=2, detail=f"{mine:.0f} against {peer:.0f}"
    )


def run():
    for part in (composed, pure, fit_tests, random_intercepts):
        part()
