"""Estimators other than plain maximum likelihood."""

import jax
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, special, stats

import dwjax as dw
from tests.samples import CRAN, values, weibull

pytestmark = pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "method"), [("type1", "moments"), ("type1", "modified_moments"), ("type3", "moments")]
)
def test_moment_equations_are_solved_to_their_root(family, method, x64):
    power = 2 if method == "moments" else -1
    moments = jax.jit(lambda d: (d.mean, d.variance if power == 2 else d.moment(-1)))
    for seed, (scale, beta) in enumerate([(0.8, 0.5), (3, 0.6), (40, 1), (60, 40), (300, 100), (1e6, 4), (2, 3)]):
        x = np.ceil(weibull(seed, 40, scale, beta))
        wanted = x.mean(), x.var() if power == 2 else np.mean(1 / x)
        np.testing.assert_allclose(moments(dw.fit(x, family, method=method, start=1).dist), wanted, rtol=2e-5)


def test_weibull_moments_match_the_sample():
    scale, beta = values(dw.fit(CRAN, "weibull", method="moments"))
    assert stats.weibull_min.stats(beta, scale=scale) == approx((CRAN.mean(), CRAN.var()))


@pytest.mark.parametrize(
    ("x", "family", "method", "status", "cause", "expected"),
    [
        ([2, 3, 4], "type1", "proportion", "NO_ESTIMATE", "no 1s; method='mle' works", None),
        ([1, 1, 2], "type1", "proportion", "NO_ESTIMATE", "only the first two values.*no estimate either", None),
        ([1, 1, 3, 4], "type1", "proportion", "INADMISSIBLE", "no 2s.*method='mle' works", (0.5, 0)),
        ([0, 0, 2, 5], "type3", "proportion", "NO_ESTIMATE", "no 1s", None),
        ([0, 0, 0, 1, 2, 2, 3, 5, 6, 8], "type3", "proportion", "INADMISSIBLE", "below.*-1", (0.357, -1.210)),
        ([5, 5, 6, 6], "type1", "moments", "NO_ESTIMATE", "beta runs to infinity", None),
        (100 - weibull(0, 60, beta=0.8), "weibull3p", "weibull_moments", "NO_ESTIMATE", "-inf", None),
        (100 - weibull(0, 60, beta=0.8), "weibull3p", "moments", "NO_ESTIMATE", "-inf", None),
        ([4, 4, 4], "weibull", "least_squares", "NO_ESTIMATE", "no spread", None),
    ],
)
def test_failures_name_their_cause(x, family, method, status, cause, expected):
    if expected is None:
        with pytest.raises(dw.EstimationError, match=cause) as caught:
            dw.fit(x, family, method=method)
        assert caught.value.status.name == status
    else:
        with pytest.warns(dw.EstimationWarning, match=cause):
            fit = dw.fit(x, family, method=method)
        assert (fit.status.name, values(fit)) == (status, approx(expected, abs=5e-4))


def test_a_method_that_does_not_apply_lists_those_that_do():
    with pytest.raises(
        ValueError, match=r"cannot use censored rows.*mle, mle_corrected, least_squares, weibull_moments, spacings"
    ):
        dw.fit(dw.Data([1, 2, 3], censored=[0, 0, 1]), "weibull", method="moments")
    with pytest.raises(ValueError, match=r"does not belong to type2.*mle, proportion"):
        dw.fit([1, 2, 3], "type2", method="spacings")


def test_type2_proportion_matches_the_first_two_hazards():
    fit = dw.fit(dw.example("repair-times"), "type2", method="proportion")
    assert fit.dist.hazard(np.array([1, 2])) == approx([17 / 46, 8 / 29])


def test_a_location_above_the_minimum_is_repaired():
    x = np.r_[8, 10 + weibull(2, 30, beta=0.8)]
    loc, scale, beta = values(fit := dw.fit(x, "weibull3p", method="weibull_moments"))
    assert loc > 8 and fit.status is dw.Status.INADMISSIBLE
    repaired = 8 - stats.weibull_min.mean(beta, scale=scale) / 31 ** (1 / beta)
    assert values(dw.fit(x, "weibull3p", method="weibull_moments_adjusted")) == approx([repaired, scale, beta])


def test_least_squares_matches_polyfit():
    x, rank = np.log(np.sort(CRAN)), np.arange(1, 41)
    slope, intercept = np.polyfit(x, np.log(-np.log1p(-rank / 41)), 1)
    assert values(dw.fit(CRAN, "weibull", method="least_squares")) == approx([np.exp(-intercept / slope), slope])

    # Johnson's ranks, worked by hand: the steps are 6/6, then 5/4 and 3.75/2.
    data, rank = dw.Data([10, 20, 30, 40, 50], censored=[0, 1, 0, 1, 0]), np.array([1, 2.25, 4.125])
    slope, intercept = np.polyfit(np.log(-np.log1p(-(rank - 0.3) / 5.4)), np.log([10, 30, 50]), 1)
    fit = dw.fit(data, "weibull", method="least_squares", ranks="median", regress="x_on_y")
    assert values(fit) == approx([np.exp(intercept), 1 / slope])


@pytest.mark.slow
@pytest.mark.parametrize(("x", "family"), [(CRAN, "weibull"), (CRAN, "weibull3p"), ([500, 600, 700, 800], "weibull3p")])
def test_spacings_match_scipy(x, family):
    distinct, ties = np.unique(x, return_counts=True)
    reach = np.diff(distinct).min() / 2 * (ties - 1) / ties  # Tied values lie evenly over their class.

    def cost(point):
        *loc, scale, beta = point
        with np.errstate(all="ignore"):
            low, high = stats.weibull_min.cdf([distinct - reach, distinct + reach], beta, sum(loc), scale)
            logs = np.log(np.r_[low, 1] - np.r_[0, high]).sum() + special.xlogy(ties - 1, high - low).sum()
            return np.nan_to_num(-logs, nan=1e9, posinf=1e9)

    ours = values(dw.fit(x, family, method="spacings"))
    best = optimize.minimize(
        cost, np.multiply(ours, 0.9), method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-13, "maxiter": 9000}
    )
    assert ours == approx(best.x, rel=1e-4)


def test_the_correction_is_cox_and_snells():
    # For a complete Weibull sample the first-order bias of beta is 1.3795 beta / n.
    plain, corrected = (dw.fit(CRAN, "weibull", method=method).params["beta"] for method in ("mle", "mle_corrected"))
    assert corrected == approx(plain / (1 + 1.3795 / 40), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "truth", "design"),
    [("type1", {"q": 0.7, "beta": 1.2}, {}), ("weibull", {"scale": 1, "beta": 1.2}, {"censor_at": 1.0})],
)
def test_the_correction_halves_the_bias(family, truth, design):
    study = dw.study(
        family, truth, 16, methods=["mle", "mle_corrected"], intervals=[], of="beta", replicates=4000, **design
    )
    plain, corrected = study.point.itertuples()
    assert abs(corrected.bias) < plain.bias / 2
    assert corrected.rmse < plain.rmse
