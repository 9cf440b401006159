"""Published data sets, against other programs' fits. They skip where the data are absent."""

import mpmath as mp
import numpy as np
import pytest
from pytest import approx

import dwjax as dw
from tests.samples import values


def life_data(frame, time, event="failed"):
    censored = frame[event] == 0 if event in frame else None
    return dw.Data(frame[time], counts=frame.get("count"), censored=censored, entry=frame.get("entry"))


@pytest.mark.parametrize(
    ("name", "time", "family", "expected", "rel", "loglik"),
    [
        ("ball_bearings", "mrev", "weibull", (81.87833, 2.10206), 2e-6, -113.69129),
        ("ball_bearings", "mrev", "weibull3p", (14.875915, 63.880049, 1.594299), 2e-6, None),
        ("shock_absorbers", "km", "weibull", (np.exp(10.2298631), 1 / 0.3164092), 5e-6, -123.9954),
        ("bearing_cage", "hours", "weibull", (11792.178, 2.035319), 2e-6, None),
        ("alloy_t7987", "kilocycles", "weibull3p", (92.9928, 93.2642, 1.3202), 5e-5, None),
        ("glass_fibres_1p5cm", "strength", "weibull3p", (-1.593399, 3.235025, 11.85583), 1e-5, -14.285289),
        ("power_transformer_left_truncated", "time", "weibull", (1 / 0.01227849, 3.465974), 1e-5, None),
    ],
)
def test_reference_fits(public_data, name, time, family, expected, rel, loglik):
    fit = dw.fit(life_data(public_data(name), time), family)
    assert values(fit) == approx(expected, rel=rel)
    assert loglik is None or fit.loglik == approx(loglik, abs=5e-5)


def test_reference_standard_errors(public_data):
    shock = dw.fit(life_data(public_data("shock_absorbers"), "km"), "weibull")
    scale, beta = values(shock)
    assert np.diag(shock.cov) / [scale**2, beta**4] == approx([0.012075836, 0.005353183], rel=1e-4)
    alloy = dw.fit(life_data(public_data("alloy_t7987"), "kilocycles"), "weibull3p")
    assert list(alloy.se.values()) == approx([1.9516, 9.4082, 0.1565], rel=5e-4)


def test_turbine_cracks(public_data):
    frame = public_data("turbine_cracks_interval")
    fit = dw.fit(dw.Data.between(frame["lower"], frame["upper"].fillna(np.inf), counts=frame["count"]), "weibull")
    assert np.log(values(fit)) == approx([7.6880, 0.3953], abs=5e-5)
    assert np.array(list(fit.se.values())) / values(fit) == approx([0.0744, 0.0987], abs=5e-5)


@pytest.mark.parametrize(("smoker", "expected"), [(0, (0.579283, 0.784626)), (1, (0.706150, 0.817779))])
def test_cycles_to_pregnancy(public_data, smoker, expected):
    frame = public_data("cycles_to_pregnancy").query("smoker == @smoker")
    assert values(dw.fit(life_data(frame, "cycles", "pregnant"), "type1")) == approx(expected, abs=1e-6)


def test_capacitor_regression(public_data):
    model = dw.regress("hours ~ temperature + voltage", public_data("capacitor_regression"), "weibull", event="failed")
    assert values(model) == approx([13.40701688, -0.02890466, -0.00591082, 1 / 0.3638092], rel=1e-6)


def test_strikes_regression(public_data):
    model = dw.regress("strikes ~ output", public_data("strikes"), "type1")
    assert (*values(model), model.loglik, model.start) == approx(
        [1.858029, 3.203482, 1.652478, -279.07851, 0], rel=2e-6
    )


def test_freight_regression(public_data):
    frame = public_data("freight")
    model = dw.regress("broken ~ transfers", frame, "type1", start=0)
    table = model.summary("loglog")
    assert (*table["estimate"], model.loglik) == approx([-26.7814, -2.5857, 10.8723, -18.82916], abs=6e-5)
    # DWreg's standard errors are up to 0.4% off the exact ones, which mpmath gives.
    assert table["se"].tolist() == approx([7.3943, 0.7579, 2.9356], rel=5e-3)

    def loglik(a, b, beta):
        def survival(x, z):
            return mp.exp(-mp.exp(a + b * z) * mp.mpf(x) ** beta)

        return mp.fsum(mp.log(survival(x, z) - survival(x + 1, z)) for x, z in frame.to_numpy().tolist())

    with mp.workdps(40):
        orders = np.eye(3, dtype=int)
        hessian = [
            [float(mp.diff(loglik, table["estimate"].tolist(), (i + j).tolist())) for i in orders] for j in orders
        ]
    assert table["se"].to_numpy() == approx(np.sqrt(np.diag(np.linalg.inv(-np.array(hessian)))), rel=1e-5)
