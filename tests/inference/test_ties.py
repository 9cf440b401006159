"""A threshold's posterior takes rounded values as intervals, wherever it is used."""

import numpy as np
import pytest
from numpyro.handlers import substitute, trace
from pytest import approx

import dwjax as dw
from tests.samples import limits

PILED = np.repeat([11.0, 12, 13, 14, 15, 16, 17, 18, 20, 23, 27], [6, 7, 5, 4, 2, 1, 1, 1, 1, 1, 1])
TAKEN = "takes them as rounded to the nearest 1"


def posterior(data, **options):
    return dw.intervals(data, "weibull3p", "posterior", of="B10", **options)


@pytest.mark.parametrize("x", [PILED, np.r_[10, PILED[1:]]], ids=["ties at the first value", "only later ones"])
def test_tied_values_get_the_limits_of_rounded_ones(x):
    table, stated = posterior(x), posterior(dw.Data(x, rounded_to=1))
    assert limits(table) == approx(limits(stated)) and TAKEN in table["note"][0] and TAKEN not in stated["note"][0]
    if x is PILED:
        assert limits(table)[0] == approx([10.8, 11.5], abs=0.06)


def test_a_fine_step_and_a_fixed_threshold_leave_the_values_exact():
    fine = np.r_[11.01, 12.5, 12.5, 13.37, 14.22, 15.9, 18.04, 23.3]
    assert "rounded" not in posterior(fine)["note"][0] + posterior(PILED, fixed={"loc": 10})["note"][0]


def test_ties_that_show_no_step_are_refused():
    table = posterior(dw.Data([11, 20], censored=[0, 1], counts=[3, 5]))
    assert np.isnan(limits(table)).all() and "give rounded_to" in table["note"][0]


@pytest.mark.slow
def test_draws_and_the_model_are_of_the_same_posterior():
    with pytest.warns(dw.EstimationWarning) as caught:
        draws = dw.posterior(PILED, "weibull3p", draws=300, chains=2, pointwise=False).posterior
    assert any(TAKEN in str(each.message) for each in caught) and float(draws["loc"].std()) > 0.1
    with pytest.warns(dw.EstimationWarning, match=TAKEN):
        models = dw.model(PILED, "weibull3p"), dw.model(dw.Data(PILED, rounded_to=1), "weibull3p")
    one, other = (trace(substitute(model, {"z": np.zeros(3)})).get_trace()["x"]["fn"].log_factor for model in models)
    assert np.asarray(one) == approx(np.asarray(other))
