"""Contrasts between a regression's conditions, against averages and a delta method that are written out here."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special

import dwjax as dw

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"x": RNG.normal(size=50), "site": np.tile(["east", "west"], 25), "km": RNG.uniform(1, 4, 50)})
FRAME["t"] = np.exp(0.4 * FRAME["x"] * (1 + (FRAME["site"] == "west"))) * RNG.weibull(2, 50)
FRAME["k"] = RNG.poisson(FRAME["km"] * np.exp(0.3 * FRAME["x"]))
WEST, EAST = {"site": "west"}, {"site": "east"}


def test_a_column_that_neither_names_is_averaged_over():
    counts = 1 + np.arange(50) % 3
    model = dw.regress("t ~ x * site", FRAME, "weibull", counts=counts)

    def contrasts(params):
        a, slope, west, both, beta = params
        means = [np.exp(a + slope * FRAME["x"] + w * (west + both * FRAME["x"])) for w in (1, 0)]
        first, second = special.gamma(1 + 1 / beta) * np.average(means, 1, counts)
        return np.array([first / second, first - second])

    params = np.array(list(model.params.values()))
    slopes = np.array([contrasts(params + h) - contrasts(params - h) for h in 1e-6 * np.eye(5)]) / 2e-6
    reach = special.ndtri(0.975) * np.sqrt(np.diag(slopes.T @ model.cov @ slopes))
    table = model.contrast(WEST, EAST, kinds="wald")
    assert table["quantity"].tolist() == ["ratio", "difference"]
    assert approx(contrasts(params) + np.outer([0, 1], reach), rel=1e-6) == table[["estimate", "upper"]].to_numpy().T


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "family", "settings", "of", "value"),
    [
        ("t ~ x + site", "weibull", {"shape": "x"}, "B10", lambda dist: dist.icdf(0.1)),
        ("t ~ x + site", "lognormal", {}, "S(1)", lambda dist: dist.survival(1.0)),
        ("t ~ x + site", "weibull", {}, {"square": lambda dist: dist.mean**2}, lambda dist: dist.mean**2),
        ("k ~ x + site", "poisson", {"exposure": "km"}, "mean", lambda dist: dist.mean),
        ("k ~ x + site", "type1", {}, "mean", lambda dist: dist.mean),
    ],
)
def test_it_agrees_with_the_average_of_the_predictions(formula, family, settings, of, value):
    model = dw.regress(formula, FRAME, family, **settings)
    first, second = (float(np.mean(value(model.predict(FRAME.assign(**each))))) for each in (WEST, EAST))
    found = model.contrast(WEST, EAST, of=of, kinds="wald_log")["estimate"]
    assert found.tolist() == approx([first / second, first - second], rel=2e-4)


@pytest.mark.slow
def test_every_kind_gives_the_ratio_of_scales_as_the_coefficient():
    model, kinds = dw.regress("t ~ x + site", FRAME, "weibull"), ["wald_log", "profile", "posterior", "bootstrap"]
    expected = np.exp(model.intervals(kinds, of="site[T.west]")[["lower", "upper"]].to_numpy())
    for of in ("scale", "median"):
        ratios = model.contrast(WEST, EAST, of=of, kinds=kinds).query("quantity == 'ratio'")
        assert ratios[["lower", "upper"]].to_numpy() == approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("first", "of", "message"),
    [
        ({"sight": "west"}, "mean", "names 'sight', which the model's formulas do not use"),
        ({"site": "north"}, "mean", "category 'north', which the fit never saw"),
        ({"site": ["west", "east"]}, "mean", "must be one condition"),
        (WEST, ["mean", "B10"], "of one quantity"),
    ],
)
def test_refusals(first, of, message):
    with pytest.raises(dw.InputError, match=message):
        dw.regress("t ~ x + site", FRAME, "weibull").contrast(first, EAST, of=of)
