"""Random slopes and several grouping factors."""

import pickle
from functools import cache

import jax
import numpy as np
import numpyro
import numpyro.distributions as npd
import pandas as pd
import pytest
from numpyro.infer import MCMC, NUTS
from pytest import approx

import dwjax as dw
from dwjax._posterior.random_effects.terms import Effects, Grouping, covariance_of
from dwjax._regressions.random_terms import RandomTerm, split_random

RANDOM = np.random.default_rng(2)
G, LOT = np.repeat(np.arange(12), 8), RANDOM.integers(5, size=96)
FRAME = pd.DataFrame({"g": G, "lot": LOT, "x": RANDOM.normal(size=96)})
SHIFTS = RANDOM.normal(0, 0.6, 12)[G] + RANDOM.normal(0, 0.4, 12)[G] * FRAME["x"] + RANDOM.normal(0, 0.4, 5)[LOT]
FRAME["k"] = RANDOM.poisson(np.exp(1.5 + 0.3 * FRAME["x"] + SHIFTS))
PRIORS = {"Intercept": npd.Normal(0, 3), "x": npd.Normal(0, 1)}
PRIORS |= dict.fromkeys(["sd(g)", "sd(x|g)", "sd(lot)"], npd.HalfNormal(1))


@cache
def crossed():
    return dw.regress("k ~ x + (1 + x|g) + (1|lot)", FRAME, "poisson", method="posterior", priors=PRIORS, chains=2)


@pytest.mark.slow
@pytest.mark.optimised
def test_against_plain_numpyro():
    def model():
        drawn = {name: numpyro.sample(name, prior) for name, prior in PRIORS.items()}
        r = numpyro.deterministic("cor(Intercept,x|g)", 2 * numpyro.sample("r", npd.Beta(2, 2)) - 1)
        a, b = numpyro.sample("ab", npd.Normal().expand((2, 12)))
        slopes = drawn["x"] + drawn["sd(x|g)"] * (r * a + (1 - r**2) ** 0.5 * b)
        lots = drawn["sd(lot)"] * numpyro.sample("c", npd.Normal().expand((5,)))
        log_rate = drawn["Intercept"] + (drawn["sd(g)"] * a)[G] + slopes[G] * FRAME["x"].to_numpy() + lots[LOT]
        numpyro.sample("k", npd.Poisson(jax.numpy.exp(log_rate)), obs=FRAME["k"].to_numpy())

    @jax.jit  # Or numpyro compiles some 200 operations one by one.
    def sample(key):
        sampler = MCMC(NUTS(model, target_accept_prob=0.9), num_warmup=500, num_samples=4000, progress_bar=False)
        sampler.run(key)
        return sampler.get_samples()

    ours, plain = crossed(), sample(jax.random.key(0))
    assert ours.divergences <= 2 and ours.summary()["ess"].min() > 300
    for name, draws in ours._sampled.variables.items():
        theirs = np.asarray(plain[name], float)
        assert np.quantile(draws, [0.1, 0.5, 0.9]) == approx(
            np.quantile(theirs, [0.1, 0.5, 0.9]), abs=0.25 * theirs.std()
        )


@pytest.mark.slow
@pytest.mark.optimised
def test_predictions_for_known_and_new_groups():
    model, new = pickle.loads(pickle.dumps(crossed())), pd.DataFrame({"x": [1.0, 1.0], "g": [3, 99], "lot": 2})
    draws = model.posterior(pointwise=False).posterior
    known = draws["Intercept"] + draws["x"] + draws["1|lot"].sel(lot_level="2")
    own = draws["1|g"].sel(g_level="3") + draws["x|g"].sel(g_level="3")
    variance = (
        draws["sd(g)"] ** 2
        + draws["sd(x|g)"] ** 2
        + 2 * draws["cor(Intercept,x|g)"] * draws["sd(g)"] * draws["sd(x|g)"]
    )
    zero = np.asarray(model.predictive(new).cdf(0))
    normal = np.random.default_rng(0).normal(size=(200, *known.shape))
    expected = (
        np.exp(-np.exp((known + own).values)).mean(),
        np.exp(-np.exp(known.values + np.sqrt(variance.values) * normal)).mean(),
    )
    assert zero[0] == approx(expected[0], rel=1e-3) and zero[1] == approx(expected[1], rel=0.15)
    assert np.asarray(model.predictive(new[1:]).cdf(0)) == approx(zero[1:])
    table = model.predict_intervals(new, of="rate")
    assert table["note"].tolist() == ["", "in a new group"] and table["lower"][1] < table["lower"][0] / 2


@pytest.mark.slow
def test_a_new_patient(public_data):
    kidney, new = public_data("more/kidney"), {"age": [40], "sex": [2]}
    model = dw.regress("time ~ age + C(sex) + (1|id)", kidney, "weibull", event="status", method="posterior")
    assert model.predictive(new).survival(500).item() == approx(0.10, abs=0.01)
    assert model.predict(new).survival(500).item() == approx(0.028, abs=0.006)


def test_the_prior_of_three_correlations_is_lkj():
    grouping = Grouping("g", [0, 1], np.array([0, 1]), ("a", "b", "c"), np.array([[1.0, 0, 1], [1, 2, 5]]))
    term = Effects.of(grouping, {"cor(a,b|g)": npd.LKJ(3, 1.0)}, 2)
    spreads, effects = term.from_prior(40_000, np.random.default_rng(0))
    assert spreads[:, 3:].var(0) == approx([1 / 4] * 3, rel=0.03)  # 1 / (2 concentration + size - 1)
    assert np.median(spreads[:, :3], 0) == approx(0.7649 * np.array([1, 1, 0.5]), rel=0.03)
    distances = np.einsum("ia,iab,ib->i", effects[:, :3], np.linalg.inv(covariance_of(spreads, 3)), effects[:, :3])
    assert distances.mean() == approx(3, rel=0.03)


def test_finding_the_random_terms():
    rest, found = split_random("y ~ (1 + log(x)|a/`b c`) + I((p > 0)|(q > 0)) + (0 + z|d)")
    assert " ".join(rest.split()) == "y ~ 1 + I((p > 0)|(q > 0))"
    assert found == [
        RandomTerm("1 + log(x)", ("a",)),
        RandomTerm("1 + log(x)", ("a", "b c")),
        RandomTerm("0 + z", ("d",)),
    ]


@pytest.mark.parametrize(
    ("terms", "priors", "message"),
    [
        ("(x||g)", None, "uncorrelated"),
        ("x:(1|g)", None, "term of its own"),
        ("(1|g) + (x|g)", None, r"both have the spread sd\(g\)"),
        ("(C(g)|lot)", None, "from 1 to 6"),
        ("(1|nothing)", None, "not a column"),
        ("(1|g)", {"sd(x|g)": npd.HalfNormal(1)}, r"free parameters are Intercept, sd\(g\)"),
        ("(x|g)", {"cor(Intercept,x|g)": npd.Uniform(2, 3)}, "between -1 and 1"),
    ],
)
def test_refusals(terms, priors, message):
    with pytest.raises(ValueError, match=message):
        dw.regress(f"k ~ {terms}", FRAME, "poisson", method="posterior", priors=priors)
