"""How long a plan takes, and whether fresh simulations bear a life-test plan out."""

import tempfile

import numpy as np

import dwjax as dw
from benchmarks.measure import floor, new_process, report, seconds

DISTRIBUTIONS = {"weibull": dw.Weibull, "lognormal": dw.distributions.LogNormal, "type1": dw.DiscreteWeibull}
# The family and its true values; the quantity, the wanted ratio and the kind; and the one setting that is given.
SETTINGS = [
    ("weibull", {"scale": 1000, "beta": 2}, "B10", 3, "profile", {"duration": 300}),
    ("weibull", {"scale": 1000, "beta": 2}, "B10", 5, "posterior", {"duration": 600}),
    ("weibull", {"scale": 1000, "beta": 1}, "beta", 3, "profile", {"duration": 1000}),
    ("weibull", {"scale": 1000, "beta": 3}, "median", 1.7, "profile", {"units": 25}),
    ("weibull", {"scale": 1000, "beta": 2}, "B10", 2, "posterior", {"duration": 600}),
    ("lognormal", {"scale": 1000, "sigma": 0.8}, "B10", 1.7, "profile", {"duration": 700}),
    ("type1", {"scale": 20, "beta": 1.5}, "scale", 1.6, "profile", {"duration": 15}),
    ("weibull", {"scale": 1000, "beta": 0.8}, "F(100)", 1.7, "wald_log", {"duration": 500}),
    ("weibull", {"scale": 1000, "beta": 1.5}, "mean", 1.35, "profile", {"units": 300}),
    ("weibull", {"scale": 1000, "beta": 2}, "B10", 1.275, "profile", {"duration": 750}),
]
# Here the ratio depends on little but the number of failures, so its median falls in steps: from 4.02 to 3.72.
STEPPED = ("weibull", {"scale": 1000, "beta": 1}, "beta", 4, "profile", {"duration": 80})


def speed():
    unit, truth = floor(), dw.Weibull(1000, 2)
    taken = seconds(lambda: dw.plan_demonstration(0.9, 100, beta=1.5, duration=48).pass_probability(truth))
    report("a demonstration plan, in floors", taken / unit, at_most=0.1, detail=f"{1e3 * taken:.1f} ms")
    wishes = [{"ratio": 5, "duration": 120, "of": "beta"}, {"ratio": 1.9, "duration": 600}]
    wishes += [{"ratio": 1.25, "duration": 700}, {"ratio": 1.24, "units": 500}]
    for kind, most in (("profile", 2), ("posterior", 10)):
        for wish in wishes:
            plan = dw.plan_life_test(truth, kind=kind, **wish)
            taken = seconds(lambda kind=kind, wish=wish: dw.plan_life_test(truth, kind=kind, **wish), 1)
            work = f"{kind}, {plan.units} units and {plan.expected_failures:.0f} failures, in floors"
            report(work, taken / unit, at_most=most, detail=f"{taken:.1f} s")
        line = ["plan", "life-test", "--truth", "scale=1000,beta=2", "--ratio", "1.24", "--units", "500"]
        report("  peak memory, in GB", new_process("-m", "dwjax", *line, "--intervals", kind).gigabytes, at_most=1)


def fresh_ratio(family, params, plan, units, duration):
    """From a study, which draws every unit, and from other random numbers."""
    replicates = int(np.clip(30_000 / plan.expected_failures, 1000, 6000))
    settings = {"of": plan.of, "intervals": plan.kind, "replicates": replicates, "seed": 1}
    with tempfile.TemporaryDirectory() as folder:  # Or `limits` would simulate them all again.
        limits = dw.study(family, params, units, censor_at=duration, out=folder, **settings).limits()
    return (limits["upper"] / limits["lower"]).fillna(np.inf).median()


def accuracy(settings, most):
    for family, params, of, ratio, kind, given in settings:
        plan = dw.plan_life_test(DISTRIBUTIONS[family](**params), of=of, ratio=ratio, kind=kind, **given)
        test = {"units": plan.units, "duration": plan.duration}
        ours = fresh_ratio(family, params, plan, **test)
        theirs = fresh_ratio(family, params, plan, **test | {plan.solved_for: plan.large_sample})
        detail = f"{test}, {plan.expected_failures:.1f} failures: {ours:.3f}"
        detail += f"; the formula's {plan.large_sample:g}: {theirs:.3f}"
        work = f"{family} {of} to {ratio}, {kind}: % off"
        report(work, 100 * abs(ours / ratio - 1), at_most=most, detail=detail)


def run():
    speed()
    accuracy(SETTINGS, 5)
    accuracy([STEPPED], None)
