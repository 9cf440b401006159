"""Own families beside the last release, beside built-in ones, and beside SciPy and SurPyval."""

import tempfile
import warnings

import jax
import numpy as np
from scipy import optimize

import dwjax as dw
from benchmarks import other_families
from benchmarks.measure import ROOT, beside_release, floor, new_process, report, seconds, seconds_each, seconds_in_turn
from tests.trials import own_families

_SOURCE = "".join(open(module.__file__).read() for module in (own_families, other_families))  # noqa: SIM115
SETUP = f"""{_SOURCE}
import warnings
from time import perf_counter as clock
warnings.simplefilter("ignore")
TRUTHS |= {{OwnType1: dict(q=0.75, beta=1.3), Exponentiated: dict(q=0.7, beta=0.9, gamma=2.5)}}
TRUTHS |= {{"type1": dict(q=0.7, beta=1.2), "type2": dict(c=0.2, beta=1.2), "type3": dict(c=0.2, beta=0.6)}}
TRUTHS |= {{"weibull": dict(scale=3, beta=1.2), "gamma": dict(scale=2, shape=2)}}
def study(family, replicates, **settings):
    dw.study(family, TRUTHS[family], 50, replicates=replicates, **settings)
"""
# The family and its settings; the replicates for the release and for this checkout; and the least ratio wanted.
STUDIES = [
    ("OwnType1", "", 16_384, 16_384, 7),
    ("Chen", "", 16_384, 16_384, 7),
    ("GeneralisedExponential", "", 16_384, 16_384, 7),
    ("Exponentiated", "", 512, 4096, 25),
    ("PowerGeneralised", "", 512, 4096, 25),
    ("Dagum", "", 512, 4096, 25),
    ("GeneralisedExponential", "censor_at=6", 16_384, 16_384, 5),
    ("Exponentiated", "censor_at=8", 512, 4096, 5),
    ("Frechet", "", 16_384, 16_384, 3),
    ("ExponentiatedWeibull", "", 512, 4096, 3),
    ("'type1'", "intervals='posterior'", 4096, 8192, 6),
    ("'weibull'", "intervals='posterior'", 4096, 8192, 3),
    ("'gamma'", "censor_at=5", 1024, 16_384, 20),
    ("'type2'", "methods='moments', intervals=[]", 64, 4096, 50),
    *((f"'{name}'", "", 400_000, 400_000, 0.87) for name in ("type1", "type3", "weibull")),  # 0.87 allows for noise.
    ("Exponentiated", "intervals='profile'", 1024, 2048, 25),
]


def beside_the_release(studies):
    with beside_release(SETUP) as before_and_now:
        for family, settings, few, many, target in studies:
            calls = [f"study({family}, {count}, {settings})" for count in (few, many)]
            before, now = 1e6 * before_and_now(*calls, turns=1 if "profile" in settings else 3) / [few, many]
            report(f"{family} {settings}", before / now, at_least=target, detail=f"{now:.1f} µs against {before:.1f}")


def single_fits():
    counts = np.ceil(3 * np.random.default_rng(0).weibull(1.3, (30, 50)))
    for family in (own_families.OwnType1, own_families.Exponentiated):
        calls = [lambda each=each: [dw.fit(x, each).se for x in counts[:1].repeat(30, 0)] for each in (family, "type1")]
        own, ours = seconds_in_turn(*calls, turns=3, repeats=2)
        report(f"one fit of {family.__name__}, over type1", own / ours, at_most=2, detail=f"{own / 0.03:.2f} ms")


def new_processes():
    start = f"import sys; sys.path.insert(0, {str(ROOT)!r})\nfrom tests.trials.own_families import *\n"
    fit = "import numpy as np; x = np.ceil(3 * np.random.default_rng({}).weibull(1.3, 50))\n"
    fit += "print(dw.fit(x, OwnType1).intervals())"
    with tempfile.TemporaryDirectory() as cache:
        first, second = (new_process("-c", start + fit.format(seed), cache=cache).wall / floor() for seed in (0, 1))
    report(
        "a script with an own family's intervals, second run, in floors", second, at_most=2, detail=f"first {first:.1f}"
    )
    used = new_process("-c", start + "dw.study(OwnType1, dict(q=0.75, beta=1.3), 50, replicates=10**7)")
    report("ten million replicates of an own family, in GB", used.gigabytes, at_most=1, detail=f"{used.wall:.0f} s")


def beside_others():
    import surpyval
    from autograd import numpy as anp

    family, truth = own_families.Exponentiated, [0.7, 0.9, 2.5]
    counts = np.asarray(family(*truth).sample(jax.random.key(0), (8192, 50)), float)

    def by_scipy(x):
        values, frequencies = np.unique(x, return_counts=True)

        def loss(w):
            cdf = (1 - (1 / (1 + np.exp(-w[0]))) ** np.array([values, values - 1]) ** np.exp(w[1])) ** np.exp(w[2])
            return -frequencies @ np.log(cdf[0] - cdf[1])

        return optimize.minimize(loss, np.zeros(3)).hess_inv

    ours, theirs = (
        seconds(lambda: dw.fit_many(counts, family).se, 2) / len(counts),
        seconds_each(by_scipy, counts[:100]),
    )
    detail = f"{1e6 * ours:.0f} µs against {1e3 * theirs:.1f} ms"
    report("Exponentiated, beside SciPy's BFGS from one start", theirs / ours, at_least=500, detail=detail)

    def hazard(x, *p):
        return -anp.log(1 - (1 - anp.exp(-((x / p[0]) ** p[1]))) ** p[2])

    family = other_families.ExponentiatedWeibull
    times = np.asarray(family(**other_families.TRUTHS[family]).sample(jax.random.key(0), (4096, 50)), float)
    custom = surpyval.CustomDistribution("EW", hazard, ["a", "b", "g"], ((0, None),) * 3, (0, np.inf))
    ours, theirs = seconds(lambda: dw.fit_many(times, family).se, 2) / len(times), seconds_each(custom.fit, times[:20])
    detail = f"{1e6 * ours:.0f} µs against {1e3 * theirs:.1f} ms"
    report("ExponentiatedWeibull, beside SurPyval's custom one", theirs / ours, at_least=500, detail=detail)


def run():
    warnings.simplefilter("ignore")
    beside_the_release(STUDIES)
    single_fits()
    beside_others()
    new_processes()
