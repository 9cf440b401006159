"""Formulas on frames as users have them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import dwjax as dw
from tests.samples import values

RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame({"x": RANDOM.uniform(1, 3, 40), "k": RANDOM.integers(1, 120, 40), "g": list("ab" * 20)})
FRAME["t"] = np.exp(FRAME["x"]) * RANDOM.weibull(2, 40)


@pytest.mark.parametrize("name", ["site", "Treatment", "center", "scale", "exp", "ph.ecog", "C", "my lot"])
def test_a_missing_label_is_refused_under_any_name(name):
    frame = FRAME.assign(**{name: FRAME["g"].mask(FRAME.index == 3)})
    terms = [
        f"`{name}`",
        f"x:`{name}`",
        f"Q('{name}')",
        *([name] * (" " not in name)),
        *([f"C(`{name}`)"] * (name != "C")),
    ]
    for term in terms:
        with pytest.raises(ValueError, match=f"row 3 .*'{name}' has a missing value"):
            dw.regress(f"t ~ {term}", frame, "weibull")


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int16", "Int8", "float16", "int64"])
@pytest.mark.parametrize("term", ["k:j", "I(k**2)", "I(k - j)", "I(k**10 / 1e20)"])
def test_no_type_overflows(term, dtype):
    frame = FRAME.assign(j=FRAME["k"].to_numpy()[::-1])
    narrow, wide = (frame.astype(dict.fromkeys("kj", each)) for each in (dtype, float))
    assert values(dw.regress(f"t ~ {term}", narrow, "weibull")) == approx(
        values(dw.regress(f"t ~ {term}", wide, "weibull"))
    )


def test_whole_numbers_stay_whole_as_labels():
    model = dw.regress("t ~ C(k % 2)", FRAME.astype({"k": "int8"}), "weibull")
    assert model.terms == ("Intercept", "C(k % 2)[T.1]")


@pytest.mark.parametrize(
    "term", ["I(x - x.mean())", "I(x / np.max(x))", "I(x > x.median())", "{x.rank()}", "{x.cumsum()}"]
)
@pytest.mark.parametrize("rows", [1, 3])
def test_a_term_that_depends_on_other_rows_predicts_nothing(term, rows):
    model = pickle.loads(pickle.dumps(dw.regress(f"t ~ {term}", FRAME, "weibull")))
    assert model.predict().scale.shape == (40,)
    with pytest.raises(ValueError, match=r"depends on all the rows.*center\(x\)"):
        model.predict(FRAME[:rows])


@pytest.mark.parametrize("term", ["serial", "C(number)", "{number.astype(str)}", "first:second"])
def test_a_vast_matrix_is_refused_before_it_is_built(term):
    number = np.arange(30_000)
    frame = pd.DataFrame({"t": 1.0 + number, "number": number, "serial": number.astype(str)})
    frame = frame.assign(first=(number % 150).astype(str), second=(number // 200).astype(str))
    with pytest.raises(ValueError, match=r"limits are 2,000 columns.*levels"):
        dw.regress(f"t ~ {term}", frame, "weibull")


def test_pandas_objects_are_matched_by_index():
    frame, shuffled = FRAME.set_axis(FRAME.index * 3), FRAME.set_axis(FRAME.index * 3).sample(frac=1, random_state=0)
    data = pickle.loads(pickle.dumps(dw.Data(frame["t"])))
    for fit in (dw.fit_groups, dw.fit_modes):
        assert fit(data, shuffled["g"], "weibull").table.equals(fit(data, frame["g"].to_numpy(), "weibull").table)
        with pytest.raises(ValueError, match="different indexes"):
            fit(data, FRAME["g"], "weibull")
    model = dw.regress("t ~ x", frame, "weibull", exposure=frame["k"])
    by_index, by_place = (model.predict(shuffled, exposure=k).scale for k in (frame["k"], shuffled["k"].to_numpy()))
    assert by_index == approx(by_place)
    drawn = dw.plot.residuals(model, shuffled["x"], ax=Figure().subplots())
    assert drawn.lines[0].get_xdata() == approx(frame["x"].to_numpy())
    table = pd.DataFrame(RANDOM.weibull(2, (3, 20)))
    flags = table > 1
    expected = dw.fit_many(table, "weibull", censored=flags.to_numpy()).loglik
    assert dw.fit_many(table, "weibull", censored=flags.iloc[::-1, ::-1]).loglik == approx(expected)


@pytest.mark.parametrize("formula", ["t ~ I(v^2)", "t ~ v + {v^2}", "t ~ v + v^2", "t ~ log(v)**2"])
def test_a_power_that_would_mean_something_else_is_refused(formula):
    with pytest.raises(ValueError, match=r"write.*\*\*"):
        dw.regress(formula, {"t": [3.0, 5, 4, 9, 7], "v": [1, 2, 3, 4, 5]}, "weibull")


@pytest.mark.parametrize(("family", "start"), [("type1", 0), ("type3", 0), ("poisson", 1), ("hurdle(type1)", 0)])
def test_an_exposure_that_the_mean_would_not_follow_is_refused(family, start):
    with pytest.raises(ValueError, match="proportional to an exposure; use poisson or negative_binomial"):
        dw.regress("k ~ 1", {"k": [1, 2, 4, 7], "km": [1, 2, 4, 8]}, family, exposure="km", start=start)
