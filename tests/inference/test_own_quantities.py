"""A user's function of the distribution gets the range and the scale that a named quantity has."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as npd
import pytest
from pytest import approx

import dwjax as dw
from tests.samples import PUMPS, limits

WALD = ["wald", "wald_log"]
age = 0.0


@pytest.fixture
def cage(public_data):
    frame = public_data("bearing_cage")
    return dw.fit(dw.Data(frame["hours"], counts=frame["count"], censored=1 - frame["failed"]), "weibull")


@pytest.mark.parametrize("factor", [None, 1.0])  # With a factor, it is no longer plainly the named quantity.
def test_the_bearing_cage(cage, factor):
    def as_given(value):
        return value if factor is None else factor * value

    life = cage.intervals(WALD, of={"mine": lambda d: as_given(d.icdf(0.1))})
    np.testing.assert_allclose(limits(life), [[140.6, 7666], [1489, 10234]], rtol=5e-4)
    chance = cage.intervals("wald_log", of=lambda d: as_given(d.survival(8000.0)))
    assert limits(chance)[0] == approx([0.0004, 0.974], abs=5e-4) and limits(chance).min() > 3e-4


@pytest.mark.parametrize(
    ("function", "name", "change"),
    [
        (lambda d: 100 * d.cdf(300.0), "F(300)", lambda y: 100 * y),
        (lambda d: 5 - d.mean, "mean", lambda y: 5 - y[:, ::-1]),
        (lambda d: d.beta, "beta", lambda y: y),
    ],
)
def test_ranges_other_than_the_usual_ones(function, name, change):
    fit = dw.fit(PUMPS, "weibull")
    np.testing.assert_allclose(limits(fit.intervals(WALD, of=function)), change(limits(fit.intervals(WALD, of=name))))


def test_a_range_is_never_cut_short_near_the_data():
    """Over nearly all parameters this lies between 0 and 1, and around the estimate it does not."""

    def window(d):
        return 10 * (d.survival(500.0) - d.survival(900.0)) + d.survival(1e4)

    row = dw.fit(PUMPS, "weibull").intervals("wald", of=window).iloc[0]
    assert row["lower"] > 1 and row["upper"] - row["estimate"] == approx(row["estimate"] - row["lower"])


def test_wald_log_says_when_it_is_wald_and_a_range_can_be_stated():
    fit = dw.fit(PUMPS, "weibull")

    def log_life(d):
        return jnp.log(d.icdf(0.1))

    table = fit.intervals(WALD, of=log_life)
    assert "these are the wald limits" in table["note"][1] and limits(table)[0] == approx(limits(table)[1])
    (low, high), middle = limits(table)[0], table["estimate"][0]
    stated = fit.intervals("wald_log", of=dw.quantity(log_life, range=(0, np.inf)))
    assert stated["quantity"][0] == "log_life"
    assert limits(stated)[0] == approx(middle * np.exp(np.array([low - middle, high - middle]) / middle))
    linear = fit.intervals(WALD, of=dw.quantity(lambda d: d.survival(500.0), scale="linear"))
    assert limits(linear)[0] == approx(limits(linear)[1]) and "wald limits" not in linear["note"][1]
    for wrong, message in [({"range": (0, 1)}, "outside its range"), ({"scale": "logit"}, "two ends")]:
        with pytest.raises(ValueError, match=message):
            fit.intervals("wald", of=dw.quantity(log_life, **wrong))


@pytest.mark.parametrize("factor", [None, 1.0])
def test_a_function_is_read_afresh(factor, monkeypatch, compilations):
    def chance(d):
        return d.survival(age) if factor is None else factor * d.survival(age)

    fit = dw.fit(PUMPS, "weibull")
    for time in (300.0, 600.0, 300.0 + 1e-3):
        monkeypatch.setitem(globals(), "age", time)
        own, named = (fit.intervals("wald", of=of).iloc[0, 2:5].tolist() for of in (chance, f"R({time})"))
        assert own == approx(named, rel=1e-9)
    compilations.clear()
    fit.intervals("wald", of=chance)
    assert not compilations


def test_so_are_estimators_priors_and_families(monkeypatch):
    class Centred(npd.Distribution):
        support = npd.constraints.positive

        def log_prob(self, value):
            return -((jnp.log(value / age) / 0.001) ** 2) / 2

    class Stretched(dw.ContinuousLifetime):
        arg_constraints = {"rate": npd.constraints.positive}  # noqa: RUF012

        def cumulative_hazard(self, x):
            return self.rate * age * x

    def guess(x):
        return {"scale": jnp.mean(x) * 0 + age}

    for value in (900.0, 950.0):
        monkeypatch.setitem(globals(), "age", value)
        study = dw.study("exponential", {"scale": 1}, 10, methods=guess, intervals=[], replicates=5)
        table = dw.intervals(PUMPS, "exponential", "posterior", priors={"scale": Centred()})
        assert [study.point["mean"].item(), table["estimate"].item()] == approx([value] * 2, rel=1e-3)
        assert dw.fit(PUMPS, Stretched).params["rate"] == approx(5 / PUMPS.x.sum() / value)


@pytest.mark.parametrize(
    ("family", "truth", "estimator"),
    [
        ("weibull", {"scale": 3, "beta": 2}, lambda x: {"scale": jnp.sqrt(jnp.mean(x**2))}),
        ("type1", {"scale": 300, "beta": 2}, lambda x: {"scale": jnp.sqrt(jnp.mean((x - 0.5) ** 2))}),
    ],
)
def test_a_fixed_value_fills_in_for_an_own_estimator(family, truth, estimator):
    methods = ["mle", {"mine": estimator}]
    study = dw.study(family, truth, 10, methods=methods, fixed={"beta": 2}, of="B10", intervals=[], replicates=50)
    assert study.point["mean"][1] == approx(study.point["mean"][0], rel=1e-3) and not study.point["failed"].any()
