"""Each trial draws data from a known truth, goes a user's way with the default settings, and scores the answers."""

import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

import dwjax as dw
from dwjax._errors import Refusal
from dwjax._estimators.methods import METHODS
from dwjax._hypothesis_tests.distances import TITLES
from tests.trials.files import KINDS, of_files
from tests.trials.scores import COVERS_WHOLE, FINDS, Score, coverage, coverages, rejections
from tests.trials.truths import TRUTHS, Truth

B10 = -np.log(0.9)  # As a cumulative hazard.


class Trial(NamedTuple):
    scores: Callable[[np.random.Generator, int], list[Score]]
    samples: int  # In the full trials.


def watched(lives, ends):
    """Like rows are merged, as in a fleet's records."""
    rows, counts = np.unique(np.c_[np.minimum(lives, ends), lives > ends], axis=0, return_counts=True)
    return dw.Data(rows[:, 0], censored=rows[:, 1], counts=counts)


def to_a_time(n, share, truth, rng):
    """By which that share is expected to fail; or of those that can, if some never do."""
    return watched(truth.draw(rng, n), truth.quantile(share * (1 - truth.params.get("p_cure", 0))))


def to_a_failure(n, failures, truth, rng):
    lives = truth.draw(rng, n)
    return watched(lives, np.sort(lives)[failures - 1])


def in_the_field(n, truth, rng):
    """Units went into service at an even pace."""
    ages = rng.uniform(0, truth.quantile(0.7), n)
    return watched(truth.draw(rng, n), np.ceil(ages) if truth.family.discrete else ages)


def rounded(n, truth, rng):
    step = float(f"{(truth.quantile(0.75) - truth.quantile(0.25)) / 2:.0e}")
    return dw.Data(step * np.round(truth.draw(rng, n) / step))


def of_family(truth, observe, rng, samples):
    drawn = (observe(truth, rng) for _ in range(100 * samples))
    data = [next(each for each in drawn if each.failures >= 3) for _ in range(samples)]
    age = float(truth.quantile(0.4))
    values = truth.params | {f"R({age:g})": truth.survival(float(f"{age:g}"))}
    if not truth.family.discrete and truth.quantile(0.1) > 0:
        values["B10"] = truth.quantile(0.1)
    fits = dw.fit_many(data, truth.family, start=truth.family.start)
    return coverages(fits.intervals(of=list(values)), values)


def family_trials():
    for name, truth in TRUTHS.items():
        size, family = len(truth.params), truth.family
        designs = {"60 units, nearly all failed": partial(to_a_time, 60, 0.99)}
        if size <= 2 and not family.discrete:
            designs |= {"3 failures of 30": partial(to_a_failure, 30, 3), "5 of 1,000": partial(to_a_time, 1000, 0.005)}
        if size <= 2:
            designs |= {"20 in the field": partial(in_the_field, 20), "150 units": partial(to_a_time, 150, 0.99)}
        elif family.components == 1:
            designs["25 units"] = partial(to_a_time, 25, 0.99)
        is_slow = size > 2 or family.is_own or name in ("gamma", "poisson", "negative_binomial")
        samples = 40 if family.components > 1 else 200 if is_slow else 1000
        for design, observe in designs.items():
            yield f"{name}: {design}", Trial(partial(of_family, truth, observe), samples)
    mixture = Truth.of("mixture(weibull,weibull)", weight=0.3, scale_1=20, beta_1=2, scale_2=100, beta_2=3)
    yield "two Weibulls that overlap: 90 units", Trial(partial(of_family, mixture, partial(to_a_time, 90, 0.999)), 100)
    yield "weibull3p: 30 rounded values", Trial(partial(of_family, TRUTHS["weibull3p"], partial(rounded, 30)), 200)


def a_large_sample(rng, samples):
    """Each estimate must lie near the truth."""
    scores = []
    for name, truth in TRUTHS.items():
        fit = dw.fit(to_a_time(samples, 0.999, truth, rng), truth.family, start=truth.family.start)
        # About four standard errors. A maximum on a bound has none, but it has profile limits.
        table = fit.intervals("wald" if fit.status is dw.Status.OK else "profile", level=0.9999)
        near = [row.lower <= truth.params[row.quantity] <= row.upper for row in table.itertuples()]
        scores.append(Score(name, sum(near), len(near), 0, (0.9999, 1)))
    return scores


def of_groups(name, count, size, rng, samples, ratio=1):
    """The last group lives `ratio` times as long."""
    lives, labels = TRUTHS[name].draw(rng, (samples, count * size)), np.repeat(np.arange(count), size)
    tests = pd.concat(dw.fit_groups(x * ratio ** (labels == count - 1), labels, name).tests for x in lives)
    if ratio != 1:
        return [rejections("finds a difference", tests.loc["one distribution", "pvalue"], FINDS)]
    return [rejections(test, rows["pvalue"]) for test, rows in tests.groupby("test")]


def of_inspected_groups(count, size, rng, samples):
    """Each unit has inspections of its own, at uneven times, which no simulation can repeat."""
    tests, labels = [], np.repeat(np.arange(count), size)
    for lives in rng.weibull(2, (samples, count * size, 1)):
        times = np.c_[np.zeros(len(lives)), rng.uniform(0.05, 0.35, (len(lives), 40)).cumsum(1)]
        ends = np.where(times < lives, times, 0).max(1), np.where(times >= lives, times, np.inf).min(1)
        tests.append(dw.fit_groups(dw.Data.between(*ends), labels, "weibull").tests)
    return [rejections(test, rows["pvalue"]) for test, rows in pd.concat(tests).groupby("test")]


def a_contrast(rng, samples):
    labels = np.repeat(["a", "b"], 5)
    each = (dw.fit_groups(rng.weibull(2, 10) * np.repeat([1, 3], 5), labels, "weibull") for _ in range(samples))
    table = pd.concat(groups.contrast("B10") for groups in each)
    return [coverage("the ratio of B10s", table["lower"], table["upper"], 3)]


def of_modes(rng, samples):
    tables = []
    while len(tables) < samples:
        lives = np.c_[300 * rng.weibull(0.8, 30), 100 * rng.weibull(4, 30), np.full(30, 80)]
        if np.bincount(causes := lives.argmin(1), minlength=3)[:2].min() >= 3:
            data, labels = dw.Data(lives.min(1), censored=causes == 2), [("leak", "wear", None)[i] for i in causes]
            modes = dw.fit_modes(data, labels, "weibull")
            tables.append(modes.intervals(modes.recommended, of=["B10", "R(50)"]))
    life = optimize.brentq(lambda t: (t / 300) ** 0.8 + (t / 100) ** 4 - B10, 0, 100)
    return coverages(pd.concat(tables), {"B10": life, "R(50)": np.exp(-((50 / 300) ** 0.8) - 0.5**4)})


def accelerated(family, units, stop, rng, samples):
    """At three voltages, with a prediction for a fourth. A second column has no effect."""
    frame = pd.DataFrame({"volts": np.resize([2.0, 3, 4], units), "other": rng.normal(size=units)})
    noise = {"weibull": partial(rng.weibull, 2), "lognormal": partial(rng.lognormal, 0, 0.5)}[family]
    truths = {"log(volts)": -2} | {"weibull": {"beta": 2}, "lognormal": {"sigma": 0.5}}[family]
    tables, tests = [], []
    for _ in range(samples):
        lives = 900 / frame["volts"] ** 2 * noise(units)
        rows = frame.assign(t=np.minimum(lives, stop), running=lives > stop)
        with suppress(dw.EstimationError):
            model = dw.regress("t ~ log(volts)", rows, family, censored="running")
            tables += [model.intervals(model.recommended, of=list(truths))]
            tables += [model.predict_intervals({"volts": [1.0]}, of="B10")]
            larger = dw.regress("t ~ log(volts) + other", rows, family, censored="running")
            tests.append([larger.lr_test(model).pvalue, larger.summary()["pvalue"]["other"]])
    life = 900 * {"weibull": B10**0.5, "lognormal": np.exp(-0.5 * 1.281552)}[family]
    ratio, wald = np.transpose(tests)
    scores = coverages(pd.concat(tables), truths | {"B10": life})
    return [*scores, rejections("lr_test", ratio), rejections("the summary's test", wald)]


def censored_regression(family, units, slopes, failed, rng, samples):
    """A column for each slope, and a test that stops when about this share has failed."""
    frame = pd.DataFrame(rng.normal(size=(units, len(slopes)))).add_prefix("x")
    noise = {"weibull": partial(rng.weibull, 2), "lognormal": partial(rng.lognormal, 0, 0.5)}[family]
    lives = np.exp(3 + frame.to_numpy() @ slopes) * noise((samples, units))
    stop, tables = np.quantile(lives, failed), []
    truths = {"Intercept": 3, "x0": slopes[0]} | {"weibull": {"beta": 2}, "lognormal": {"sigma": 0.5}}[family]
    for life in lives:
        rows = frame.assign(t=np.minimum(life, stop), running=life > stop)
        with suppress(dw.EstimationError):
            model = dw.regress("t ~ " + " + ".join(frame), rows, family, censored="running")
            tables.append(model.intervals(model.recommended, of=list(truths)))
    return coverages(pd.concat(tables), truths)


def many_lots(lots, size, rng, samples):
    frame = pd.DataFrame({"lot": np.repeat(np.arange(lots), size).astype(str)})
    tables = []
    for _ in range(samples):
        lives = np.repeat(rng.lognormal(5, 0.5, lots), size) * rng.weibull(2, lots * size)
        model = dw.regress("t ~ lot", frame.assign(t=lives), "weibull")
        tables.append(model.intervals(model.recommended, of="beta"))
    return coverages(pd.concat(tables), {"beta": 2})


def a_shape_for_each_lot(lots, size, rng, samples):
    frame, pvalues = pd.DataFrame({"lot": np.repeat(np.arange(lots), size).astype(str)}), []
    for _ in range(samples):
        rows = frame.assign(t=rng.weibull(2, lots * size))
        own = dw.regress("t ~ lot", rows, "weibull", shape="lot")
        pvalues.append(own.lr_test(dw.regress("t ~ lot", rows, "weibull")).pvalue)
    return [rejections("common shape", pvalues)]


def a_forecast(rng, samples):
    """For a fleet of 2,000 with about 7 failures so far. The same units then go on."""
    limits = []
    while len(limits) < samples:
        lives, ages = 10_000 * rng.weibull(2, 2000), 100 * rng.integers(1, 11, 2000)
        if (data := watched(lives, ages)).failures >= 3:
            ahead = dw.fit(data, "weibull").forecast(500)
            limits.append([ahead.lower, ahead.upper, ((ages < lives) & (lives <= ages + 500)).sum()])
    return [coverage("failures to come", *np.transpose(limits), COVERS_WHOLE)]


def a_replacement_age(rng, samples):
    def cost_rate(age):
        return (5 - 4 * np.exp(-(age**3))) / integrate.quad(lambda t: np.exp(-(t**3)), 0, age)[0]

    best = optimize.minimize_scalar(cost_rate, bounds=(0.1, 2)).x
    table = pd.concat(dw.fit(x, "weibull").replacement(1, 5).intervals() for x in rng.weibull(3, (samples, 10)))
    return coverages(table[table["quantity"] == "age"], {"age": best})


def repairs(beta, rng, samples):
    """Three systems, with about 8 repairs between them."""
    tables, trends, ends = [], [], {"a": 100, "b": 150, "c": 200}
    scale = (sum(end**beta for end in ends.values()) / 8) ** (1 / beta)
    while len(tables) < samples:
        ages = {name: scale * rng.exponential(size=40).cumsum() ** (1 / beta) for name in ends}
        rows = [(age, name) for name, own in ages.items() for age in own[own < ends[name]]]
        if len(rows) >= 3:
            process = dw.fit_repairable(*map(list, zip(*rows, strict=True)), ends=ends)
            tables.append(process.intervals(process.recommended, of=["beta", "MTBF(200)"]))
            trends.append(process.trend.pvalue)
    scores = coverages(pd.concat(tables), {"beta": beta, "MTBF(200)": scale / beta * (200 / scale) ** (1 - beta)})
    return [*scores, rejections("a trend", trends)] if beta == 1 else scores


def a_demonstration(rng, samples):
    """A product that only just has the reliability should pass 5 times in 100."""
    plan = dw.plan_demonstration(0.9, 100, beta=1.5, duration=150, failures=1)
    lives = 100 * (rng.exponential(size=(samples, plan.units)) / B10) ** (1 / 1.5)
    return [Score("passes", int(((lives <= plan.duration).sum(1) <= 1).sum()), samples, 0, (0.03, 0.05))]


def a_life_test(rng, samples):
    """Half of the tests that follow the plan should reach its ratio."""
    plan = dw.plan_life_test(dw.Weibull(1000, 2), units=40, duration=600)
    data = [watched(lives, 600) for lives in 1000 * rng.weibull(2, (samples, 40))]
    table = dw.fit_many(data, "weibull").intervals(of="B10")
    return [Score("reaches the ratio", (table["upper"] / table["lower"] <= plan.ratio).sum(), samples, 0, (0.45, 0.55))]


def a_fit_test(name, rng, samples, test=None):
    pvalues = np.full(samples, np.nan)
    for i, x in enumerate(TRUTHS[name].draw(rng, (samples, 30))):
        with suppress(Refusal):  # Some samples fill too few classes for a chi-square test.
            pvalues[i] = dw.fit(x, name).gof(test=test).pvalue
    return [rejections("gof", pvalues)]


def a_ratio_test(truth, larger, size, rng, samples):
    pvalues = []
    for x in TRUTHS[truth].draw(rng, (samples, size)):
        with suppress(dw.EstimationError):
            pvalues.append(dw.fit(x, larger).lr_test(dw.fit(x, truth)).pvalue)
    return [rejections("lr_test", pvalues)]


def by_each_distance(name, rng, samples):
    """On a large sample, each estimate must lie near the truth. So must the LINEX one."""
    truth, scores = TRUTHS[name], []
    x = truth.draw(rng, samples)
    errors = dw.fit(x, name).se
    for method in [*(method for method in METHODS if "ties" in dict(METHODS[method].choices)), "linex(a=0.5)"]:
        estimates = dw.fit(x, name, method=method).params
        near = [abs(estimates[key] - value) < 6 * errors[key] for key, value in truth.params.items()]
        scores.append(Score(method, sum(near), len(near), 0, (0.9999, 1)))
    return scores


def of_moments(rng, samples):
    mean, variance, skewness, excess = stats.weibull_min(1.8, scale=12).stats("mvsk")
    truths = {"variance": variance, "dispersion": variance / mean, "skewness": skewness, "kurtosis": excess + 3}
    truths["sd"] = np.sqrt(variance)
    fits = dw.fit_many(TRUTHS["weibull"].draw(rng, (samples, 20)), "weibull")
    return coverages(fits.intervals(of=list(truths)), truths)


def a_stress_and_a_strength(rng, samples):
    truth = integrate.quad(lambda y: stats.lognorm.pdf(y, 0.4, scale=5) * np.exp(-((y / 12) ** 3)), 0, 99)[0]
    pairs = [(12 * rng.weibull(3, 10), rng.lognormal(np.log(5), 0.4, 8)) for _ in range(samples)]
    table = pd.concat(dw.stress_strength(dw.fit(x, "weibull"), dw.fit(y, "lognormal")).intervals() for x, y in pairs)
    return coverages(table, {"probability": truth})


def a_study_s_posteriors(name, size, rng, samples):
    """dwjax draws these samples itself, but their limits come from the lattice that a cell shares."""
    truth = TRUTHS[name]
    settings = {"intervals": "posterior", "replicates": samples, "seed": int(rng.integers(1000))}
    table = dw.study(truth.family, truth.params, size, **settings).limits()
    return coverages(table.rename(columns={"parameter": "quantity"}), truth.params)


CENSORED_REGRESSIONS = {
    "6 failures of 18": (18, [-0.3], 1 / 3),
    "8 failures of 200": (200, [-0.3], 0.04),
    "20 failures of 60, on 4 weak columns": (60, [-0.3, 0.2, 0.1, 0], 1 / 3),
    "30 failures of 60, on 4 strong columns": (60, [-1.5, 1, 0.1, 0], 0.5),
}
TRIALS = dict(family_trials()) | {
    "every family: 5,000 units": Trial(a_large_sample, 5000),
    "groups: 2 of 3": Trial(partial(of_groups, "weibull", 2, 3), 300),
    "groups: 8 of 10": Trial(partial(of_groups, "weibull", 8, 10), 200),
    "groups: 100 of 10": Trial(partial(of_groups, "weibull", 100, 10), 100),
    "groups: 30 of 5, lognormal": Trial(partial(of_groups, "lognormal", 30, 5), 100),
    "groups: 20 of 12, type1": Trial(partial(of_groups, "type1", 20, 12), 100),
    "groups: 8 of 10, of which one differs": Trial(partial(of_groups, "weibull", 8, 10, ratio=4), 30),
    "groups: 30 of 6, inspected at uneven times": Trial(partial(of_inspected_groups, 30, 6), 200),
    "groups: a contrast": Trial(a_contrast, 500),
    "modes: 30 units": Trial(of_modes, 500),
    "regression: 12 Weibull units": Trial(partial(accelerated, "weibull", 12, 400), 200),
    "regression: 8 lognormal failures of 18": Trial(partial(accelerated, "lognormal", 18, 95), 200),
    **{
        f"regression: {family}, {name}": Trial(partial(censored_regression, family, *design), 300)
        for family in ("weibull", "lognormal")
        for name, design in CENSORED_REGRESSIONS.items()
    },
    "regression: 40 lots of 4": Trial(partial(many_lots, 40, 4), 40),
    "regression: a shape for each of 8 lots": Trial(partial(a_shape_for_each_lot, 8, 5), 100),
    "forecast": Trial(a_forecast, 300),
    "replacement": Trial(a_replacement_age, 300),
    "repairs: no trend": Trial(partial(repairs, 1), 1000),
    "repairs: wear": Trial(partial(repairs, 2), 1000),
    "plans: a demonstration": Trial(a_demonstration, 100_000),
    "plans: a life test": Trial(a_life_test, 1000),
    "fit test: weibull": Trial(partial(a_fit_test, "weibull"), 300),
    "fit test: type1": Trial(partial(a_fit_test, "type1"), 300),
    **{
        f"fit test: {name}, {test}": Trial(partial(a_fit_test, name, test=test), 300)
        for name in ("weibull", "type1")
        for test in TITLES
    },
    "ratio test: 12 exponential lives": Trial(partial(a_ratio_test, "exponential", "weibull", 12), 400),
    "ratio test: 30 Poisson counts, on a bound": Trial(partial(a_ratio_test, "poisson", "negative_binomial", 30), 200),
    **{f"distances: {name}": Trial(partial(by_each_distance, name), 5000) for name in ("weibull", "type1", "type3")},
    "moments: 20 Weibull lives": Trial(of_moments, 1000),
    "stress and strength: 10 and 8 units": Trial(a_stress_and_a_strength, 300),
    **{
        f"a study's posteriors: {name}, n = {size}": Trial(partial(a_study_s_posteriors, name, size), 2000)
        for name, size in [("weibull", 5), ("weibull", 50), ("type1", 30), ("an own Gompertz", 30)]
    },
    **{f"the command: {name}": Trial(partial(of_files, kind), 200) for name, kind in KINDS.items()},
}


def run_trial(name, samples=None):
    """Each has a seed of its own, so that one unlucky stream does not show in them all."""
    with warnings.catch_warnings(action="ignore", category=dw.EstimationWarning):
        return TRIALS[name].scores(np.random.default_rng(zlib.crc32(name.encode())), samples or TRIALS[name].samples)
