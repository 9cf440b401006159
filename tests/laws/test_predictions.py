"""A prediction for a row does not depend on the other rows, on a column's name or on its dtype."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from formulaic.transforms import TRANSFORMS
from pytest import approx

import dwjax as dw

RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame({"x": RANDOM.integers(20, 120, 50), "g": RANDOM.choice(list("abc"), 50)})
FRAME["t"] = np.exp(FRAME["x"] / 60) * RANDOM.weibull(2, 50)
TERMS = ["{x}", "{x}:{g}", "center({x})", "scale({x}) + {g}", "poly({x}, 2)", "bs({x}, df=4)", "I({x}**2)", "log({x})"]
TERMS += ["C({g}, contr.sum)", "C({x} > 60)", "0 + {g}"]


def scales(model, frame):
    return np.asarray(model.predict(frame).scale)


@pytest.mark.parametrize("terms", TERMS)
def test_other_rows_and_dtypes(terms):
    formula = "t ~ " + terms.format(x="x", g="g")
    model = dw.regress(formula, FRAME, "weibull")
    fitted, stored = scales(model, None), pickle.loads(pickle.dumps(model))
    for rows in ([7], [3, 3, 40], list(range(49, -1, -1))):
        assert scales(stored, FRAME.iloc[rows]) == approx(fitted[rows])
    for dtypes in ({"x": "int8", "g": "category"}, {"x": "float32", "g": "string"}, {"x": "UInt8"}):
        assert scales(model, FRAME.astype(dtypes)) == approx(fitted)
        assert scales(dw.regress(formula, FRAME.astype(dtypes), "weibull"), FRAME) == approx(fitted)


@pytest.mark.parametrize("terms", ["{x}:{g}", "scale({x}) + {g}", "bs({x}, df=4) + C({g}, contr.sum)"])
def test_a_contrast_is_that_of_the_predictions_and_reverses(terms):
    model = pickle.loads(pickle.dumps(dw.regress("t ~ " + terms.format(x="x", g="g"), FRAME, "weibull")))
    first, second = (scales(model, FRAME.assign(g=level)).mean() for level in "ba")
    there, back = (
        model.contrast({"g": one}, {"g": other}, of="scale", kinds="wald_log") for one, other in ("ba", "ab")
    )
    assert there["estimate"].tolist() == approx([first / second, first - second])
    assert there["lower"].tolist() == approx([1 / back["upper"][0], -back["upper"][1]])


@pytest.mark.slow
def test_a_predictive_distribution_does_not_depend_on_other_rows():
    model = dw.regress("t ~ 1", FRAME, "weibull", exposure="x")
    together, alone = (np.asarray(model.predictive(FRAME.iloc[rows]).cdf(3.0)) for rows in ([4, 7, 9], [7]))
    assert together[1] == approx(alone[0]) and together[0] != approx(alone[0])


@cache
def by_log():
    return scales(dw.regress("t ~ log(x) + g", FRAME, "weibull"), None)


@pytest.mark.parametrize("name", [*TRANSFORMS, "ph.ecog", "two words", "class"])
def test_names(name):
    expected = by_log()
    beside = FRAME.assign(**{name: np.nan})  # A column that the formula does not use has no say.
    assert scales(dw.regress("t ~ log(x) + C(g)", beside, "weibull"), beside) == approx(expected)
    renamed = FRAME.assign(x=np.log(FRAME["x"])).rename(columns={"x": name})
    assert scales(dw.regress(f"t ~ `{name}` + g", renamed, "weibull"), renamed) == approx(expected)


def test_a_fit_under_other_headings_compiles_nothing(monkeypatch):
    first = dw.regress("t ~ x", FRAME, "weibull", shape="x")
    monkeypatch.setattr("dwjax._runtime.compiling._executable", None)
    second = dw.regress("t ~ volts", FRAME.rename(columns={"x": "volts"}), "weibull", shape="volts")
    assert second.params == {name.replace("x", "volts"): value for name, value in first.params.items()}
