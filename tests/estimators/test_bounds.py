"""Maxima on a bound, and likelihoods that have none."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro.distributions import constraints
from pytest import approx
from scipy import optimize

import dwjax as dw
from tests.samples import values
from tests.trials.own_families import Exponentiated, Gompertz, Modified
from tests.trials.truths import Truth

pytestmark = pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")


@pytest.mark.slow
@pytest.mark.optimised
def test_a_maximum_on_a_closed_bound_is_an_estimate():
    truth = Truth.of(Modified, q=0.7, beta=1.2, c=1.02)
    x = truth.draw(np.random.default_rng(0), (300, 50))
    fits, nested = dw.fit_many(x, Modified), dw.fit_many(x, "type1")
    on_bound = fits.status == dw.Status.BOUNDARY
    assert 0.2 < on_bound.mean() < 0.45 and fits.failed < 10 and fits.params["c"][on_bound] == approx(1)
    assert fits.params["beta"][on_bound] == approx(nested.params["beta"][on_bound], rel=1e-5)
    assert np.nanmean(fits.params["beta"]) - 1.2 == approx(-0.167, abs=0.05)


@pytest.mark.slow
def test_limits_that_can_reach_a_closed_bound_are_recommended():
    x = Truth.of(Modified, q=0.7, beta=1.2, c=1.02).draw(np.random.default_rng(1), 25)
    fit = dw.fit(x, Modified)
    assert fit.recommended == "profile" and fit.intervals("profile", of="c")["lower"][0] == approx(1)
    assert dw.fit_many([x], Exponentiated).recommended == "posterior"  # Its bounds are all open.


@pytest.mark.slow
@pytest.mark.optimised
def test_a_ridge_that_rises_for_ever_is_named_and_a_shallow_peak_is_found():
    x = Truth.of(Exponentiated, q=0.9, beta=1.5, gamma=0.5).draw(np.random.default_rng(0), (60, 25))
    fits = dw.fit_many(x, Exponentiated)
    assert {*fits.status} == {dw.Status.OK, dw.Status.NO_ESTIMATE} and np.nanmax(fits.params["beta"]) > 12
    with pytest.raises(dw.EstimationError, match="beta runs to infinity and gamma runs to 0"):
        dw.fit(x[fits.status == dw.Status.NO_ESTIMATE][0], Exponentiated)


def test_an_open_bound_is_no_estimate():
    with pytest.raises(dw.EstimationError, match=r"as b runs to 0$"):
        dw.fit(np.random.default_rng(0).weibull(0.6, 30), Gompertz)


def written_as(hazard, names):
    members = {"arg_constraints": dict.fromkeys(names, constraints.positive), "cumulative_hazard": hazard}
    return type("Mine", (dw.ContinuousLifetime,), members)


def test_a_plainly_written_formula_is_followed_to_its_limit():
    lomax = written_as(lambda self, x: -jnp.log((1 + x / self.lam) ** -self.a), ["lam", "a"])
    for seed in range(3):
        with pytest.raises(dw.EstimationError, match="lam runs to infinity and a runs to infinity"):
            dw.fit(100 * np.random.default_rng(seed).weibull(1.5, 30), lomax)
    with pytest.raises(dw.EstimationError, match="rate runs to 0"):
        dw.fit([0, 0, 0, 1, 1, 1, 0, 1], "hurdle(poisson)")


def test_and_far_into_its_tail():
    lindley = written_as(lambda self, x: -jnp.log((1 + self.a * x / (1 + self.a)) * jnp.exp(-self.a * x)), ["a"])
    x = np.random.default_rng(0).gamma(2, 5, 15)
    fit = dw.fit(dw.Data([*x, 10_000], counts=[1] * 15 + [10], censored=[0] * 15 + [1]), dw.cure(lindley))
    mean = x.mean()
    assert values(fit) == approx([0.4, (1 - mean + np.sqrt((mean - 1) ** 2 + 8 * mean)) / (2 * mean)])


def test_counts_that_vary_no_more_than_a_poissons_get_its_fit():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"km": rng.integers(1, 9, 200), "x": rng.normal(size=200)})
    frame["faults"] = rng.binomial(frame["km"], 0.4)
    wide, plain = (dw.regress("faults ~ x", frame, name, exposure="km") for name in ("negative_binomial", "poisson"))
    assert wide.status is dw.Status.BOUNDARY and values(wide)[:2] == approx(values(plain), abs=1e-6)
    for data in (dw.Data(x := rng.binomial(6, 0.5, 40)), dw.Data(np.minimum(x, 4), censored=x > 4)):
        wide, plain = (dw.fit(data, name) for name in ("negative_binomial", "poisson"))
        assert wide.status is dw.Status.BOUNDARY and wide.params["mu"] == approx(plain.params["rate"], rel=1e-5)


def test_a_hurdle_truncates_a_count_of_events():
    data = dw.Data(range(6), counts=[40, 24, 18, 10, 5, 3])
    rate = optimize.brentq(lambda rate: rate / -np.expm1(-rate) - 125 / 60, 1, 2)
    fit = dw.fit(data, "hurdle(poisson)")
    assert values(fit) == approx([0.4, rate]) and rate == approx(1.70442, abs=1e-5)
    assert float(fit.dist.mean) == approx(1.25) and dw.hurdle("poisson") == dw.family("hurdle(poisson)")
    assert dw.fit(data, "hurdle(negative_binomial)").loglik == approx(fit.loglik + 0.024, abs=2e-3)
    stored = dw.fit(data, dw.family(("hurdle", "poisson"), 0))  # The call that an earlier release's pickle makes.
    assert (stored.family, stored.params["rate"]) == ("hurdle(1 + poisson)", approx(65 / 60))


def test_a_study_says_when_it_leaves_out_many_replicates():
    with pytest.warns(dw.EstimationWarning, match=r"figures for mle leave out \d\d% of the replicates at q = 0.3"):
        study = dw.study("type1", [{"q": 0.3, "beta": 1.5}, {"q": 0.9, "beta": 1}], 10, replicates=200)
    assert "so they may mislead" in str(study)
