"""Accelerated tests: the Arrhenius relation, factors between conditions, and steps of stress."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import dwjax as dw
from tests.samples import limits, values

STEPS = pd.DataFrame({"start": [0, 100, 160, 200], "volts": [10, 20, 30, 40]})
STEPPED = pd.DataFrame(
    {"t": [91, 128, 149, 163, 168, 174, 183, 194, 202, 204, 207, 210, 210], "cut": [0] * 11 + [1] * 2}
)
RELATION = "hours ~ arrhenius(temperature) + log(voltage)"


def test_the_capacitors(public_data):
    frame = public_data("capacitor_regression")
    model = dw.regress(RELATION, frame, "weibull", event="failed")
    assert [*values(model), model.loglik] == approx([1.92229, 0.535706, -1.62334, 2.81376, -243.628474], rel=1e-5)
    factor = model.acceleration({"temperature": 170, "voltage": 200}, {"temperature": 100, "voltage": 100}, "wald_log")
    assert factor["estimate"].item() == approx(42.8111, rel=1e-5) and "activation energy, eV" in repr(model)
    held = dw.regress(RELATION, frame, "weibull", event="failed", fixed={"arrhenius(temperature)": 0.7})
    assert [*values(held)[2:], held.loglik] == approx([-1.63997, 2.77427, -243.906968], rel=1e-5)


def test_a_factor_has_the_limits_of_its_exponent():
    model = dw.regress(
        "t ~ log(volts)", STEPPED.assign(volts=[40] * 4 + [20] * 4 + [10] * 5), "weibull", censored="cut"
    )
    factor = model.acceleration({"volts": 40}, {"volts": 10}, ["profile", "wald_log"])
    exponent = model.intervals(["profile", "wald_log"], of="log(volts)")
    assert limits(factor) == approx(4.0 ** -limits(exponent)[:, ::-1], rel=1e-4)
    assert limits(model.acceleration({"volts": 10}, {"volts": 10})) == approx(np.ones((1, 2)))
    for use, message in [
        ({"volts": 5, "amps": 1}, "'amps'"),
        ({"volts": [5, 6]}, "one condition"),
        ({"volts": 0}, "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.acceleration({"volts": 40}, use)


def test_steps():
    model = dw.regress("t ~ log(volts)", STEPPED, "weibull", censored="cut", steps=STEPS)
    assert [*values(model), model.loglik] == approx([8.91806, -1.28706, 2.72045, -57.375741], rel=1e-5)
    stored = pickle.loads(pickle.dumps(model))
    assert stored.predict({"volts": [5]}).scale == approx(np.exp(8.91806) * 5**-1.28706, rel=1e-4)
    with pytest.raises(ValueError, match="steps of stress"):
        model.predict()


def simulated(size):
    """Two schedules of different lengths, and a lognormal life."""
    steps = pd.DataFrame({"plan": list("aaabb"), "start": [0, 30, 50, 0, 40], "volts": [10.0, 15, 25, 12, 30]})
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"plan": np.resize(["a", "b"], size), "z": random.normal(size=size)})
    grid = np.linspace(0, 400, 4001)

    def pace(p, t):
        volts = np.where(frame[["plan"]] == "a", np.select([t <= 30, t <= 50], [10, 15], 25), np.where(t <= 40, 12, 30))
        return np.exp(-p[0] - p[1] * np.log(volts) - p[2] * frame[["z"]].to_numpy())

    def worn(p, t):
        edges = np.array([0, 30, 40, 50, np.inf])
        return (np.clip(t[:, None] - edges[:-1], 0, np.diff(edges)) * pace(p, edges[:-1] + 1)).sum(1)

    wear, lives = np.cumsum(pace([9, -2, 0.2], grid), 1) / 10, random.lognormal(0, 0.5, size)
    return steps, frame.assign(t=0.037 + grid[(wear < lives[:, None]).sum(1)]), pace, worn


@pytest.mark.slow
@pytest.mark.parametrize("family", ["lognormal", "type1"])
def test_several_schedules_with_late_entry_and_another_column(family):
    steps, frame, pace, worn = simulated(60)
    t = np.minimum(np.ceil(frame["t"]) if family == "type1" else frame["t"], 60).to_numpy()
    running, entry = frame["t"].to_numpy() > 60, np.floor(t / 4)

    def loglik(p):
        life = stats.weibull_min(p[3]) if family == "type1" else stats.lognorm(p[3])
        if family == "type1":
            exact = life.sf(worn(p, t - 1)) - life.sf(worn(p, t))
        else:
            exact = life.pdf(worn(p, t)) * pace(p, t[:, None])[:, 0]
        return (np.log(np.where(running, life.sf(worn(p, t)), exact)) - life.logsf(worn(p, entry))).sum()

    model = dw.regress("t ~ log(volts) + z", frame.assign(t=t), family, censored=running, entry=entry, steps=steps)
    assert model.loglik == approx(loglik(values(model)))
    assert -optimize.minimize(lambda p: -loglik(p), values(model), method="Nelder-Mead").fun == approx(model.loglik)
    assert abs(model.residuals().mean()) < 0.3
    refits = model.bootstrap(100).params["log(volts)"]  # They are simulated under the same steps.
    assert abs(np.nanmedian(refits) - model.params["log(volts)"]) < 0.5 * model.se["log(volts)"]


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (STEPS.assign(start=[5, 100, 160, 200]), "must start at 0"),
        (STEPS.assign(start=[0, 160, 100, 200]), "out of order"),
        (STEPS.assign(start=[0, 100, 100, 200]), "out of order"),
        (STEPS.drop(columns="start"), "'start'"),
        (STEPS.assign(amps=1), "'amps' that is in neither"),
        (STEPS.assign(cut=0), "row 11.*none for cut = 1"),
        (STEPS.assign(volts=10), "collinear"),
    ],
)
def test_bad_steps(steps, message):
    with pytest.raises(ValueError, match=message):
        dw.regress("t ~ log(volts)", STEPPED, "weibull", steps=steps)


def test_what_steps_cannot_go_with():
    for family, options in {"weibull3p": {}, "poisson": {}, "weibull": {"shape": "volts"}}.items():
        with pytest.raises(ValueError, match="scale"):
            dw.regress("t ~ log(volts)", STEPPED, family, steps=STEPS, **options)


def test_kelvin_is_asked_about():
    frame = STEPPED.assign(temp=np.resize([358.15, 398.15, 423.15], 13))
    with pytest.raises(ValueError, match=r"in kelvin\?.*arrhenius\(temp - 273.15\)"):
        dw.regress("t ~ arrhenius(temp)", frame, "weibull")
    with pytest.raises(ValueError, match="finite"):
        dw.regress("t ~ arrhenius(temp)", frame.assign(temp=frame["temp"] - 700), "weibull")
    advised = dw.regress("t ~ arrhenius(temp - 273.15)", frame, "weibull")
    assert values(advised) == approx(values(dw.regress("t ~ I(1 / (8.617333262e-5 * temp))", frame, "weibull")))
