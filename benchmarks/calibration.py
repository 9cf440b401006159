"""The size and power of the tests, regression coverage, and the bias correction, by simulation."""

import warnings
from functools import partial

import jax
import numpy as np
import pandas as pd

import dwjax as dw
from dwjax._analysis.dataset import Dataset
from dwjax._analysis.family_choice import by_comparison, usual_family
from dwjax._studies.reproduce import paper

SAMPLES, N = 1000, 100


def rejections(label, pvalue, samples):
    with warnings.catch_warnings(action="ignore"):
        pvalues = np.array([pvalue(x, seed) for seed, x in enumerate(samples)])
    print(
        f"{label:50} rejects {100 * np.mean(pvalues <= 0.05):.1f}%; {np.isnan(pvalues).sum()} had no p-value",
        flush=True,
    )


def fit_test(family, limit=np.inf):
    def pvalue(x, seed):
        try:
            return dw.fit(dw.Data(np.minimum(x, limit), censored=x > limit), family).gof(seed=seed).pvalue
        except dw.EstimationError:
            return np.nan

    return pvalue


def scattered(x, rng):
    seen = rng.uniform(0, 1.1, len(x))  # About two thirds are still running.
    return dw.Data(np.minimum(x, seen), censored=x > seen)


def inspected(x, rng, own):
    """Every 0.4, on a common calendar or each from a time of its own."""
    first = rng.uniform(0, 0.4, len(x)) if own else 0.4
    upper = first + 0.4 * np.ceil((x - first) / 0.4).clip(0)
    return dw.Data.between((upper - 0.4).clip(0).round(9), upper.round(9))


def entered(x, rng):
    entry = rng.uniform(0, 1, len(x))
    return dw.Data((entry**1.5 + x**1.5) ** (1 / 1.5), entry=entry)


SCHEMES = {
    "complete": lambda x, rng: dw.Data(x),
    "scattered censoring": scattered,
    "common inspections": partial(inspected, own=False),
    "each unit's own inspections": partial(inspected, own=True),
    "late entry": entered,
    "rounded, with ties": lambda x, rng: dw.Data(np.round(20 * x ** (1.5 / 12))),
}


def under_each_scheme():
    """The fit test's size and power at n = 60, and the coverage of the bootstrap that simulates in the same way."""
    rng = np.random.default_rng(3)

    def pvalue(data, seed):
        return dw.fit(data, "weibull").gof(replicates=199, seed=seed).pvalue

    for name, observe in SCHEMES.items():
        samples = [observe(x, rng) for x in rng.weibull(1.5, (2000, 60))]
        rejections(f"gof, weibull, {name}", pvalue, samples)
        beta = 12 if name.startswith("rounded") else 1.5
        tables = [
            dw.fit(data, "weibull").intervals("bca", of="beta", replicates=512, seed=i)
            for i, data in enumerate(samples[:500])
        ]
        print(f"  bca covers beta {np.mean([table['lower'][0] < beta < table['upper'][0] for table in tables]):.3f}")
        if name != "late entry":
            lognormal = np.exp(-0.385 + 0.855 * rng.normal(size=(300, 60)))  # The same mean and spread of logs.
            mixed = rng.weibull(3, (300, 60)) * rng.choice([0.35, 1.4], (300, 60))
            for other, draws in {"lognormal": lognormal, "mixture": mixed}.items():
                rejections(f"  a {other}", pvalue, [observe(x, rng) for x in draws])


def forecasts():
    """Fleets of 1,000 with ages uniform up to 1, over a further 0.5."""
    rng = np.random.default_rng(4)
    for beta, failures in ((0.8, 5), (3.0, 5), (1.5, 15), (2.0, 50)):
        scale, hits = (1000 / failures / (beta + 1)) ** (1 / beta), []
        while len(hits) < 300:
            age, life = rng.integers(1, 21, 1000) / 20, scale * rng.weibull(beta, 1000)
            values, first, counts = np.unique(np.minimum(age, life), return_index=True, return_counts=True)
            if (life < age).sum() >= 2:
                ahead = dw.fit(dw.Data(values, counts=counts, censored=(life > age)[first]), "weibull").forecast(0.5)
                hits.append(ahead.lower <= ((life > age) & (life < age + 0.5)).sum() <= ahead.upper)
        print(f"forecast, beta {beta}, about {failures} failures: covers {np.mean(hits):.3f}", flush=True)


def thresholds():
    rng = np.random.default_rng(5)
    with jax.enable_x64(True):
        samples = rng.weibull(rng.choice([0.8, 1.5, 2.5, 5], (1000, 1)), (1000, 30))
        datasets = [Dataset(dw.Data(x)) for x in samples]
        picks = [by_comparison(usual_family(each, "mle", None), each, "mle", None, 0).family for each in datasets]
    print(
        f"the default picks weibull3p for {picks.count('weibull3p')} of 1,000 two-parameter samples of 30", flush=True
    )


def random_intercepts():
    rng, hits, diverged = np.random.default_rng(6), [], 0
    for seed in range(100):
        frame, spread = pd.DataFrame({"z": rng.normal(size=160), "g": np.repeat(np.arange(20), 8)}), rng.uniform(0.1, 1)
        life = np.exp(0.5 * frame["z"] + spread * rng.normal(size=20)[frame["g"]]) * rng.weibull(1.5, 160)
        frame = frame.assign(t=np.minimum(life, 1.5), failed=life < 1.5)
        with warnings.catch_warnings(action="ignore"):
            model = dw.regress("t ~ z + (1|g)", frame, "weibull", event="failed", method="posterior", seed=seed)
        table = model.intervals(of=["z", "sd(g)"], level=0.9)
        hits.append((table["lower"] < [0.5, spread]) & (table["upper"] > [0.5, spread]))
        diverged += model.divergences > 0
    print(
        f"random intercepts: 90% intervals cover slope and spread {np.mean(hits, 0)}; {diverged} of 100 fits diverged",
        flush=True,
    )


def run():
    for part in (under_each_scheme, forecasts, thresholds, random_intercepts, complete_samples):
        part()
    point = dw.study(
        "weibull",
        {"scale": 1, "beta": 2},
        40,
        censor_after=8,
        methods=["mle", "mle_corrected"],
        intervals=[],
        of="beta",
        replicates=20_000,
    ).point
    print("at the 8th failure of 40", point[["method", "relative_bias_percent"]], sep="\n")


def complete_samples():
    rng = np.random.default_rng(1)

    def weibull(beta):
        return rng.weibull(beta, (SAMPLES, N))

    for q, beta in ((0.7, 1.2), (0.9, 1.0), (0.5, 1.0), (0.3, 1.0)):
        rejections(
            f"gof, type1, q {q}, beta {beta}", fit_test("type1"), np.ceil(weibull(beta) / (-np.log(q)) ** (1 / beta))
        )
    t = np.arange(1, 400)
    rejections(
        "gof, type2, c 0.2, beta 0.9",
        fit_test("type2"),
        1 + np.searchsorted(-np.log1p(-0.2 * t**-0.1).cumsum(), weibull(1)),
    )
    rejections("gof, type3, c 0.4, beta 0.25", fit_test("type3"), np.searchsorted((0.4 * t**0.25).cumsum(), weibull(1)))
    rejections("gof, weibull", fit_test("weibull"), weibull(1.5))
    rejections("gof, weibull, 37% censored", fit_test("weibull", 1.0), weibull(1.5))
    for beta in (1.0, 2.0, 3.5):
        for loc in (0, 0.1, 0.3, 1):
            samples = loc + weibull(beta)[: None if loc == 0 else 200]
            rejections(
                f"location_check, beta {beta}, loc/scale {loc}",
                lambda x, seed: dw.location_check(x, seed=seed).pvalue,
                samples,
            )

    for family in ("type1", "weibull"):
        truth, hits = np.array([2, 0.5, -0.4, 1.5]), []
        for _ in range(SAMPLES):
            frame = pd.DataFrame({"z": rng.normal(size=200), "g": rng.integers(2, size=200)})
            t = np.exp(2 + frame @ truth[1:3]) * rng.weibull(1.5, 200)
            table = dw.regress("t ~ z + g", frame.assign(t=np.ceil(t) if family == "type1" else t), family).intervals(
                "wald"
            )
            hits.append((table["lower"] < truth) & (truth < table["upper"]))
        print(f"regression, {family}, n = 200: Wald coverage {np.mean(hits, axis=0).round(3)}", flush=True)

    point = dw.study(
        "type1", paper("type1").params, [10, 20], methods=["mle", "mle_corrected"], intervals=[], of="beta"
    ).point
    print(point.assign(bias=point["bias"].abs()).groupby(["n", "method"])[["bias", "rmse"]].mean().round(3))
