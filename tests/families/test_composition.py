"""Every family gets every tool, and so does a wrapper that is written outside the package."""

import itertools
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpyro.distributions import Distribution, constraints
from pytest import approx
from scipy import stats

import dwjax as dw
from tests.samples import limits

pytestmark = pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")


class Frail(dw.ContinuousLifetime):
    """Units whose hazards differ by a gamma-distributed factor."""

    arg_constraints = {"variety": constraints.positive}  # noqa: RUF012
    wraps = ("base",)

    def cumulative_hazard(self, x):
        return jnp.log1p(-self.variety * self.base.log_survival(x)) / self.variety


TWO = {"scale_1": 4.0, "beta_1": 3.0, "scale_2": 30.0, "beta_2": 5.0}
CASES = {
    "gamma": ({"scale": 8.0, "shape": 2.5}, 36),
    "lognormal": ({"scale": 20.0, "sigma": 0.7}, 36),
    "exponential": ({"scale": 20.0}, 36),
    "loglogistic": ({"scale": 20.0, "beta": 2.5}, 36),
    "cure(weibull)": ({"p_cure": 0.3, "scale": 10.0, "beta": 2.0}, 36),
    "zero_inflated(type1)": ({"p_zero": 0.3, "q": 0.97, "beta": 2.0}, 9),
    "hurdle(type1)": ({"p_zero": 0.3, "q": 0.97, "beta": 2.0}, 9),
    "mixture(weibull,weibull)": ({"weight": 0.4} | TWO, 36),
    "first_of(weibull,weibull)": (TWO | {"scale_1": 60.0, "beta_1": 0.6}, 36),
    dw.wrap(Frail, "exponential"): ({"variety": 1.5, "scale": 3.0}, 36),
}


# The dear tools are shared out, each to several families. tests/laws has the other pairs.
TOOLS = [("profile", "gof"), ("bootstrap", "bca", "study"), ("posterior", "study"), ("bootstrap", "bca", "gof")]
LONG_RUNNING = ("gamma", "mixture(weibull,weibull)")


@pytest.mark.parametrize(
    ("family", "tools"),
    [
        pytest.param(family, tools, id=str(family), marks=[pytest.mark.optimised] * (family in LONG_RUNNING))
        for family, tools in zip(CASES, itertools.cycle(TOOLS))
    ],
)
@pytest.mark.slow
def test_every_tool_works(family, tools):
    (truth, end), size = CASES[family], 250
    name = list(truth)[-1]
    with jax.enable_x64(True):
        chosen = dw.family(family)
        law = chosen.distribution(np.array([link.coordinate(truth[key]) for key, link in chosen.links.items()]))
        x = np.asarray(jax.jit(lambda key: law.sample(key, (size,)))(jax.random.key(1)))
    data = dw.Data(np.minimum(x, end), censored=x > end)

    fit = pickle.loads(pickle.dumps(dw.fit(data, family)))
    assert fit.status == dw.Status.OK and isinstance(fit.dist, Distribution)
    assert all(abs(fit.params[key] - value) < 3.5 * fit.se[key] for key, value in truth.items())
    assert dw.fit_many([data, data], family).params[name] == approx(fit.params[name], rel=1e-5)

    kinds = ["wald", "wald_log", *(tool for tool in tools if tool not in ("gof", "study"))]
    ends = limits(fit.intervals(kinds, of=name, level=0.8, replicates=250 if "bca" in tools else 2000))
    assert np.abs(ends - ends[0]).max() < fit.se[name]
    if "gof" in tools:
        assert fit.gof(replicates=99).pvalue > 0.01
    if "study" in tools:
        study = dw.study(family, truth, size, censor_at=end, replicates=200, of=name, intervals="wald_log")
        assert study.coverage["coverage"].item() == approx(0.95, abs=0.055)
    drawn = dw.plot.survival(fit, kind=None, ax=Figure().subplots())
    seen, fitted = drawn.lines[0].get_ydata()[-1], drawn.lines[-1].get_ydata()[-1]
    assert fitted == approx(seen, abs=0.03)


@pytest.mark.slow
def test_what_does_not_exist_is_infinite():
    fit = dw.fit(
        dw.Data([3, 5, 6, 8, 11, 14, 19, 60], counts=[1] * 7 + [13], censored=[0] * 7 + [1]), dw.cure("weibull")
    )
    assert fit.values(["mean", "median"]) == {"mean": np.inf, "median": np.inf} and fit.values("B10")["B10"] < 10


@pytest.mark.slow
def test_a_share_at_its_limit_is_a_boundary():
    fit = dw.fit([3, 5, 6, 8, 11, 14, 19], "cure(weibull)")
    limits = fit.intervals("profile", of="p_cure").iloc[0]
    assert (fit.status, fit.params["p_cure"], limits["lower"]) == (dw.Status.BOUNDARY, 0, 0)
    assert limits["upper"] == approx(1 - np.exp(-1.92073 / 7), rel=1e-4)


@pytest.mark.slow
def test_a_chance_cluster_is_doubted_and_a_real_population_is_not(recwarn):
    rng = np.random.default_rng(1)
    with pytest.warns(dw.EstimationWarning, match="may be chance: weibull alone has the lower BIC"):
        dw.fit(rng.weibull(2, 50), "mixture(weibull,weibull)")
    dw.fit(rng.weibull(3, 50) * np.repeat([1, 6], 25), "mixture(weibull,weibull)")
    assert not [warning for warning in recwarn if warning.category is dw.EstimationWarning]


@pytest.mark.slow
@pytest.mark.parametrize("place", [0.1, 0.5, 1.6])
def test_a_small_tight_component_is_found_anywhere(place):
    broad, tight = stats.weibull_min(1), stats.weibull_min(30, scale=place)
    x = np.r_[broad.ppf((np.arange(54) + 0.5) / 54), tight.ppf((np.arange(6) + 0.5) / 6)]
    fit = dw.fit(x, "mixture(weibull,weibull)")
    assert fit.loglik >= np.log(0.9 * broad.pdf(x) + 0.1 * tight.pdf(x)).sum()


@pytest.mark.slow
def test_one_population_is_said_plainly():
    quantiles = -np.log1p(-(np.arange(20) + 0.5) / 20)
    with pytest.raises(dw.EstimationError, match="cannot be told apart"):
        dw.fit(np.sqrt(quantiles), "first_of(exponential,exponential)")


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ("mixture(weibull)", "two families"),
        ("cure(", "unknown family"),
        ("mixture(weibull,type1)", "discrete"),
    ],
)
def test_a_composition_that_makes_no_sense(family, message):
    with pytest.raises(ValueError, match=message):
        dw.family(family)
