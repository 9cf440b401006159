import math

import jax
import numpy as np
import numpyro.distributions as npd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import dwjax as dw
from dwjax import distributions as d
from dwjax._intervals.cases import Request
from dwjax._planning.life_test import _planning_model
from dwjax._planning.simulation import LifeTestSimulator, LifeTestSize
from dwjax._planning.truth import truth_of
from tests.planning.test_demonstration import PUMPS

TRUTH = dw.Weibull(1000, 2)
EARLY = {"units": 30, "duration": 600, "kind": "wald_log"}


def prospect(truth, of="B10", fixed=None):
    known = truth_of(truth, 0)
    return _planning_model(known.family, known.possible.u, of, fixed or {}, Request(0.95, "both"))


def median_ratio(plan, family="weibull", params=None, replicates=2048):
    """From a study, which draws every unit, and from other random numbers."""
    settings = {"of": plan.of, "level": plan.level, "intervals": plan.kind, "replicates": replicates, "seed": 5}
    params = params or {"scale": 1000, "beta": 2}
    limits = dw.study(family, params, plan.units, censor_at=plan.duration, **settings).limits()
    return (limits["upper"] / limits["lower"]).fillna(np.inf).median()


@pytest.mark.parametrize("kind", ["profile", pytest.param(None, marks=pytest.mark.slow)])
def test_the_worked_example(kind):
    plan = dw.plan_life_test(TRUTH, ratio=1.69, duration=600, level=0.9, kind=kind)
    assert (plan.large_sample, plan.kind) == (72, kind or "posterior")
    assert 72 <= plan.units <= 82 and 1.67 < plan.ratio <= 1.69
    assert plan.expected_failures == approx(plan.units * stats.weibull_min(2).cdf(0.6))
    assert plan.coverage == approx(0.9, abs=0.025)
    assert str(plan).startswith(f"Test {plan.units} units for a time of 600.")


def test_each_setting_follows_from_the_other_two():
    given = dw.plan_life_test(TRUTH, of="scale", **EARLY)
    asked = {"of": "scale", "ratio": given.ratio, "kind": "wald_log"}
    assert dw.plan_life_test(TRUTH, duration=600, **asked).units in (30, 31)
    assert dw.plan_life_test(TRUTH, units=30, **asked).duration == approx(600, rel=0.015)
    assert median_ratio(given) == approx(given.ratio, rel=0.05)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    ("truth", "frozen", "params", "duration"),
    [
        (TRUTH, lambda a, b: stats.weibull_min(b, scale=a), [1000, 2], 600),
        (dw.Weibull(1000, 0.5), lambda a, b: stats.weibull_min(b, scale=a), [1000, 0.5], 0.1),
        (TRUTH, lambda a, b: stats.weibull_min(b, scale=a), [1000, 2], math.inf),
        (d.LogNormal(50.0, 0.7), lambda a, b: stats.lognorm(b, scale=a), [50, 0.7], 40),
    ],
)
def test_the_formula_against_scipy(truth, frozen, params, duration):
    def slopes(function):
        steps = 1e-5 * np.diag(params)
        return np.array([function(frozen(*params + h)) - function(frozen(*params - h)) for h in steps]) / 2e-5

    def product(share):
        return np.outer(*[slopes(lambda f: f.logpdf(frozen(*params).ppf(share)))] * 2)

    failing = frozen(*params).cdf(duration)
    nodes, weights = np.polynomial.legendre.leggauss(40)  # In a variable that flattens both ends.
    shares, density = stats.beta(5, 5).cdf((nodes + 1) / 2), stats.beta(5, 5).pdf((nodes + 1) / 2)
    information = sum(
        failing * w / 2 * product(min(failing * p, 1 - 1e-15)) for p, w in zip(shares, weights * density, strict=True)
    )
    if failing < 1:
        information += (1 - failing) * np.outer(*[slopes(lambda f: f.logsf(duration))] * 2)
    gradient = slopes(lambda f: np.log(f.ppf(0.1)))
    expected = 2 * stats.norm.ppf(0.975) * np.sqrt(gradient @ np.linalg.solve(information, gradient) / 50)
    assert prospect(truth).log_ratio(LifeTestSize(50, duration)) == approx(expected, rel=1e-5)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(("scale", "duration"), [(6, 4), (700, 900)])
def test_the_formula_for_counts(scale, duration):
    def masses(log_scale, log_beta):
        return -np.diff(np.r_[np.exp(-((np.arange(duration + 1) / np.exp(log_scale)) ** np.exp(log_beta))), 0])

    at = np.log([scale, 1.5])
    slopes = np.array([masses(*at + h) - masses(*at - h) for h in 1e-5 * np.eye(2)]) / 2e-5
    expected = 2 * stats.norm.ppf(0.975) * np.sqrt(np.linalg.inv(slopes / masses(*at) @ slopes.T)[0, 0])
    ours = prospect(dw.DiscreteWeibull(scale=scale, beta=1.5), "scale").log_ratio(LifeTestSize(1, duration))
    assert ours == approx(expected, rel=1e-3)


class Fisk(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["scale", "k"], npd.constraints.positive)

    def cumulative_hazard(self, x):
        return jax.numpy.log1p((x / self.scale) ** self.k)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: dw.Weibull(9, 3, loc=1), "weibull3p"),
        (lambda: dw.DiscreteWeibull(scale=1e4, beta=6, start=0), "type1"),
        (lambda: dw.DiscreteWeibull2(0.05, 1.4), "type2"),
        (lambda: d.Gamma(3.0, 2.0), "gamma"),
        (lambda: d.NegativeBinomial(3.0, 2.0), "negative_binomial"),
        (lambda: d.Cure(0.3, dw.Weibull(9, 3)), "cure(weibull)"),
        (lambda: d.Shifted(1.0, d.LogNormal(4.0, 0.5)), "shifted(lognormal)"),
        (lambda: d.Mixture(0.3, dw.Weibull(2, 1), d.Exponential(8.0)), "mixture(weibull,exponential)"),
        (lambda: d.ZeroInflated(0.2, dw.DiscreteWeibull(0.8, 1.2)), "hurdle(type1)"),
        (lambda: d.ZeroInflated(0.2, d.Poisson(3.0)), "zero_inflated(poisson)"),
        (lambda: npd.Weibull(9.0, 3.0), "Weibull"),
        (lambda: Fisk(9.0, 3.0), "Fisk"),
    ],
)
def test_a_distribution_is_read_as_its_family(make, name):
    known = truth_of(given := make(), 0)
    assert known.family.name == name
    assert float(known.family.distribution(known.possible.u[0]).log_prob(3)) == approx(
        float(given.log_prob(3)), rel=1e-10
    )


def test_few_failures_among_many_units():
    plan = dw.plan_life_test(TRUTH, of="beta", units=3_000_000, duration=1, kind="wald_log")
    assert plan.expected_failures == approx(3, rel=1e-5)
    assert plan.no_estimate == approx(math.exp(-3), abs=0.01)
    # With r failures among so many, the standard error of log beta is 1 / sqrt(r), and the median r is 3.
    assert plan.ratio == approx(math.exp(2 * stats.norm.ppf(0.975) / math.sqrt(3)), rel=1e-3)
    assert "Beware" in str(plan)


def test_a_test_that_mostly_gives_nothing():
    plan = dw.plan_life_test(TRUTH, **EARLY | {"duration": 100})
    assert plan.ratio == math.inf and plan.no_estimate == approx(math.exp(-0.3), abs=0.02)
    assert "too small" in str(plan)


@pytest.mark.usefixtures("x64")
def test_leaving_out_the_long_lives_changes_nothing():
    rehearsal, test = LifeTestSimulator(prospect(TRUTH), "profile"), LifeTestSize(60, 300)
    assert rehearsal.width(test) == 32
    assert rehearsal.run(test, 128).ratios == approx(rehearsal.run(test, 128, least_width=64).ratios, rel=1e-3)


def test_a_known_beta_needs_the_failures_that_chi_square_says():
    plan = dw.plan_life_test(TRUTH, units=15, duration=math.inf, fixed={"beta": 2}, kind="weibayes")
    assert plan.ratio == approx(math.sqrt(stats.chi2.ppf(0.975, 32) / stats.chi2.ppf(0.025, 30)))
    assert "until all have failed" in str(plan)


def test_each_simulated_test_draws_its_truth_from_a_fit():
    fit = dw.fit(PUMPS, "weibull")
    averaged, again, plugged = (dw.plan_life_test(truth, **EARLY) for truth in (fit, fit.predictive(), fit.dist))
    assert averaged.expected_failures == approx(30 * float(fit.predictive().cdf(600)), rel=2e-3)
    assert averaged.ratio == approx(again.ratio, rel=0.03)
    assert averaged.ratio_90 > 1.5 * plugged.ratio_90 and averaged.no_estimate > 100 * plugged.no_estimate
    assert averaged.coverage > 0.85  # Each interval is set against the truth of its own test.


@pytest.mark.slow
def test_whole_cycles():
    truth, params = dw.DiscreteWeibull(scale=12, beta=1.5), {"scale": 12, "beta": 1.5}
    plan = dw.plan_life_test(truth, of="scale", ratio=2, units=30, kind="wald_log")
    shorter = dw.plan_life_test(truth, of="scale", units=30, duration=plan.duration - 1, kind="wald_log")
    assert plan.duration % 1 == 0 and plan.ratio <= 2 < shorter.ratio and "cycles" in str(plan)
    assert median_ratio(plan, "type1", params) == approx(plan.ratio, rel=0.05)
    # A B-life's limits are whole numbers, so many sizes share a ratio. The plan is about the least of them.
    stepped = dw.plan_life_test(truth, of="median", ratio=2, duration=10, kind="wald_log")
    fewer = dw.plan_life_test(truth, of="median", units=int(0.9 * stepped.units), duration=10, kind="wald_log")
    assert median_ratio(stepped, "type1", params) <= 2 < fewer.ratio
    with pytest.raises(ValueError, match="cannot tell the parameters apart"):
        dw.plan_life_test(truth, ratio=2, duration=1)
    with pytest.raises(ValueError, match="whole number of cycles"):
        dw.plan_life_test(truth, ratio=2, duration=7.5)


def test_too_few_units_get_the_best_that_can_be_had():
    best = dw.plan_life_test(TRUTH, units=20, duration=math.inf, kind="wald_log").ratio
    with pytest.raises(
        ValueError, match=rf"until all have failed, the median ratio is {best:.4g}; .* about 2\d\d units"
    ):
        dw.plan_life_test(TRUTH, ratio=1.3, units=20, kind="wald_log")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give two of .* none was"),
        ({"units": 5}, "only units was"),
        (EARLY | {"ratio": 2}, r"only two .* 30 units .* median ratio of 2\.\d"),
        ({"ratio": 1, "units": 5}, "above 1"),
        ({"ratio": 2, "duration": 0.01}, "expect no failure; give a longer duration"),
        ({"ratio": 1.01, "duration": 600}, r"at most 32,768 failures.* test of 2\d\d,\d\d\d units"),
        ({"ratio": 2, "duration": -1}, "duration must be"),
        (EARLY | {"of": ["B10", "mean"]}, "one quantity"),
        (EARLY | {"of": "beta", "fixed": {"beta": 2}}, "known without a test"),
        (EARLY | {"kind": ["wald", "profile"]}, "one kind"),
        (EARLY | {"kind": "weibayes"}, "assumed beta"),
        (EARLY | {"truth": dw.Weibull(np.array([1.0, 2]), 2)}, "not a batch"),
        (EARLY | {"truth": "weibull"}, "truth must be a distribution"),
        (EARLY | {"truth": d.Truncated(TRUTH, 1.0, 900.0)}, "no family fits"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(ValueError, match=message):
        dw.plan_life_test(**{"truth": TRUTH} | settings)


@pytest.mark.parametrize("against", ["units", "duration"])
def test_the_curve_passes_through_the_plan(against):
    plan = dw.plan_life_test(TRUTH, of="scale", **EARLY)
    x, y = dw.plot.precision(plan, against, ax=Figure().subplots()).lines[0].get_data()
    assert (x[2], y[2]) == (EARLY[against], plan.ratio) and (np.diff(x) > 0).all() and y[0] > y[2] > y[4]
    other = dw.plan_life_test(TRUTH, of="scale", **EARLY | {against: x[0].item()})
    assert y[0] == approx(other.ratio, rel=0.1)
