"""How often the summary names the model that made the data, and how often it proposes one that is not there."""

import warnings
from collections import Counter

import numpy as np

import dwjax as dw
from benchmarks.measure import report

UNITS = 200
CURE, MIXTURE, CAUSES = "cure(weibull)", "mixture(weibull,weibull)", "first_of(weibull,weibull)"


def cured(rng):
    """Between 20% and 60% of the units can fail, and most are watched until well after those have."""
    lives = np.where(rng.random(UNITS) < rng.uniform(0.2, 0.6), 100 * rng.weibull(rng.uniform(1, 3), UNITS), np.inf)
    return lives, rng.uniform(200, 800, UNITS)


def mixed(rng):
    """Between 20% and 50% of the units are weak, with a tenth of the others' scale."""
    weak, strong = 100 * rng.weibull(rng.uniform(1.5, 3), UNITS), 1000 * rng.weibull(rng.uniform(2.5, 5), UNITS)
    return np.where(rng.random(UNITS) < rng.uniform(0.2, 0.5), weak, strong), rng.uniform(1000, 2500, UNITS)


def bathtub(rng):
    lives = np.minimum(5000 * rng.weibull(0.6, UNITS), 1000 * rng.weibull(5, UNITS))
    return lives, rng.uniform(1000, 2500, UNITS)


def plain(rng):
    return 100 * rng.weibull(rng.choice([0.7, 1, 2, 4]), UNITS), rng.uniform(0, rng.choice([150, 400, 2000]), UNITS)


def named(draw, samples):
    """How many summaries name each model."""
    rng, found = np.random.default_rng(0), Counter()
    for seed in range(samples):
        lives, ends = draw(rng)
        analysis = dw.analyse(dw.Data(np.minimum(lives, ends), censored=lives > ends), intervals="none", seed=seed)
        better = analysis.alternative and analysis.alternative.family
        found[better if better in (CURE, MIXTURE, CAUSES) else "none"] += 1
    return found


def run(samples=200):
    with warnings.catch_warnings(action="ignore"):
        for work, draw, truth, least in (
            ("cures", cured, CURE, 90),
            ("mixtures", mixed, MIXTURE, 90),
            ("pairs of causes", bathtub, CAUSES, None),
        ):
            found = named(draw, samples)
            report(f"clear {work} named, %", 100 * found[truth] / samples, at_least=least, detail=str(dict(found)))
        found = named(plain, samples)
        share = 100 - 100 * found["none"] / samples
        report("plain Weibull samples given another model, %", share, at_most=5, detail=str(dict(found)))
