"""Ties at the first failure put a threshold's posterior in doubt, wherever it is used."""

import numpy as np
import pytest
from numpyro import distributions

import dwjax as dw
from dwjax._inference import problem
from dwjax._inference.nuts import run_chains

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")]
TIED = "failures tie at the first value"
LIVES = 100 + 50 * np.random.default_rng(0).weibull(3, 58)
PILED = np.r_[LIVES, [LIVES.min()] * 4]
# From a threshold of 102, with a scale of 50 and a beta of 1.3. Its B10 is 110.9.
ROUNDED = np.round((102 + 50 * np.random.default_rng(1).weibull(1.3, 30)) / 10) * 10


@pytest.fixture(autouse=True)
def short_chains(monkeypatch):
    """These tests are about notes, and a spike makes every step of NUTS a long one."""
    monkeypatch.setattr(problem, "run_chains", lambda prior, sample, *_: run_chains(prior, sample, 200, 2, 0, 150))


def note_on(data, **options):
    return dw.intervals(data, "weibull3p", "posterior", of="B10", **options)["note"][0]


def test_five_ties_recommend_profile_limits():
    assert dw.fit(PILED[:-1], "weibull3p").recommended == "posterior"
    fit = dw.fit(PILED, "weibull3p")
    assert fit.recommended == "profile" and TIED in note_on(PILED) and TIED not in note_on(PILED[:-1])
    notes = fit.intervals(["wald", "profile"])["note"]
    assert notes.str.contains("threshold|regular").any() and not notes.str.contains("posterior").any()
    with pytest.warns(dw.EstimationWarning, match=f"5 {TIED}"):
        fit.posterior(draws=200, chains=2, warmup=150)


def test_without_a_maximum_fewer_do_harm_and_intervals_mend_it():
    assert 2 <= (ROUNDED.min() == ROUNDED).sum() < 5
    with pytest.raises(dw.EstimationError, match="--rounded-to"):
        dw.analyse(ROUNDED, "weibull3p")
    assert any(TIED in caution for caution in dw.analyse(ROUNDED, "weibull3p", intervals="posterior").cautions)
    (row,) = dw.intervals(dw.Data(ROUNDED, rounded_to=10), "weibull3p", "posterior", of="B10").itertuples()
    assert row.lower < 110.9 < row.upper and TIED not in row.note


def test_what_holds_the_threshold_back_lifts_the_doubt():
    assert TIED not in note_on(PILED, priors={"loc": distributions.Uniform(0, 100)})
    assert TIED not in note_on(PILED, fixed={"loc": 100})
    lower, upper = np.r_[100, PILED], np.r_[PILED.min() - 1, PILED]
    assert dw.fit(dw.Data.between(lower, upper), "weibull3p").recommended == "posterior"


def test_a_forecast_warns():
    fit = dw.fit(dw.Data(np.minimum(PILED, 170), censored=PILED > 170), "weibull3p")
    with pytest.warns(dw.EstimationWarning, match=TIED):
        fit.forecast(10)


def test_groups_and_modes_follow_the_rule():
    some = np.sort(LIVES)[::2]  # So that all the rows fit the kernels of the tests above.
    x, labels = np.r_[some, [some[0]] * 4, some + 5], ["tied"] * (len(some) + 4) + ["apart"] * len(some)
    assert dw.analyse(x, "weibull3p", by=labels, intervals="wald").recommended == "profile"
    overview = dw.analyse(x, "weibull3p", by=labels, intervals="posterior").overview().set_index("group")
    assert TIED in overview.loc["tied", "note"] and TIED not in overview.loc["apart", "note"]
    assert dw.analyse(x, "weibull3p", mode=labels, intervals="wald").recommended == "profile"
    modes = dw.fit_modes(PILED, ["tied"] * len(PILED), "weibull3p")
    assert f"in 'tied', 5 {TIED}" in modes.intervals("posterior", of="B10")["note"][0]
