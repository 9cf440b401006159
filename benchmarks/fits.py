"""One fit and a batch of fits, beside SurPyval, SciPy and vectorised NumPy. Each figure is their time over ours."""

import shutil
import subprocess

import numpy as np
import surpyval
from scipy import stats

import dwjax as dw
from benchmarks.measure import new_process, report, seconds, seconds_each, seconds_in_turn

# q = 0.7 and beta = 1.2 when rounded up.
LIFETIMES = (-np.log(0.7)) ** (-1 / 1.2) * np.random.default_rng(0).weibull(1.2, (100_000, 50))
COUNTS = np.ceil(LIFETIMES)


SURVREG = (
    """library(survival); x <- rweibull(50, 1.2); cat(system.time(for (i in 1:500) survreg(Surv(x) ~ 1))[[3]] / 500)"""
)


def ours(call, samples, family, **settings):
    result = call(samples, family, **settings)
    return result.params, result.se


def numpy_newton(x):
    """Newton's method on the profile equation, for all rows at once, with standard errors."""
    logs = np.log(x)
    centre = logs.mean(1)
    logs -= centre[:, None]
    squares, beta, n = logs**2, np.pi / np.sqrt(6) / logs.std(1), x.shape[1]
    for _ in range(50):
        weights = np.exp(beta[:, None] * logs)
        total = weights.sum(1)
        mean = np.einsum("ij,ij->i", weights, logs) / total
        curvature = 1 / beta**2 + np.einsum("ij,ij->i", weights, squares) / total - mean**2
        step = (1 / beta - mean) / curvature
        if np.abs(step / beta).max() < 1e-6:
            break
        beta = np.maximum(beta + step, beta / 4)
    shift = np.log(total / n) / beta
    scale, variance = np.exp(centre + shift), 1 / (n * curvature)
    return scale, beta, scale / beta * np.sqrt(1 / n + (mean - shift) ** 2 * variance), np.sqrt(variance)


def versus(work, theirs, mine, target=None):
    report(work, theirs / mine, at_least=target, detail=f"{theirs * 1e6:,.2f} us against {mine * 1e6:,.2f} us a fit")


def run():
    params, se = ours(dw.fit_many, LIFETIMES[:100], "weibull")
    np.testing.assert_allclose([*params.values(), *se.values()], numpy_newton(LIFETIMES[:100]), rtol=1e-5)
    np.testing.assert_allclose(
        surpyval.DiscreteWeibull.fit(COUNTS[0]).params, list(dw.fit(COUNTS[0], "type1").params.values()), rtol=1e-3
    )

    peer = seconds_each(surpyval.DiscreteWeibull.fit, COUNTS[:300])
    versus("fit_many, type1, against SurPyval", peer, seconds(lambda: ours(dw.fit_many, COUNTS, "type1")) / 1e5, 2500)
    versus(
        "one fit, type1, n = 50, against SurPyval",
        peer,
        seconds_each(lambda x: ours(dw.fit, x, "type1"), COUNTS[:1000]),
        20,
    )

    mine, whole, chunked = seconds_in_turn(
        lambda: ours(dw.fit_many, LIFETIMES, "weibull"),
        lambda: numpy_newton(LIFETIMES),
        lambda: list(map(numpy_newton, np.split(LIFETIMES, 100))),
    )
    versus("fit_many, weibull, against NumPy", whole / 1e5, mine / 1e5, 2)
    versus("  the same NumPy code in chunks of 1,000", chunked / 1e5, mine / 1e5)

    def scipy(x):
        return stats.weibull_min.fit(x, floc=0)

    mine = seconds_each(lambda x: ours(dw.fit, x, "weibull"), LIFETIMES[:1000])
    versus("one fit, weibull, n = 50, against SciPy", seconds_each(scipy, LIFETIMES[:300]), mine, 5)
    if shutil.which("Rscript"):
        versus("  against R's survreg", float(subprocess.check_output(["Rscript", "-e", SURVREG])), mine)
    million = LIFETIMES.ravel()[:1_000_000]
    mine = seconds(lambda: ours(dw.fit, million, "weibull"))
    versus("one fit, weibull, n = 1,000,000, against SciPy", seconds(lambda: scipy(million), 1), mine, 10)

    for samples in (100_000, 2_000_000):
        samples_code = f"numpy.random.default_rng(0).weibull(2, ({samples}, 50))"
        script = f"import numpy, dwjax; dwjax.fit_many({samples_code}, 'weibull')"
        report(f"GB beyond the input, {samples:,} samples", new_process("-c", script).gigabytes - samples * 400 / 1e9)
