"""The size and power of the tests, regression coverage, and the bias correction, by simulation."""

import warnings

import numpy as np
import pandas as pd

import dwjax as dw
from dwjax._studies.papers import paper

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


def run():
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
