import numpy as np
import pandas as pd
import polars as pl
import pytest
from lifelines import WeibullAFTFitter
from lifelines.datasets import load_rossi
from pytest import approx
from scipy import stats

import dwjax as dw
from tests.samples import limits, values, weibull


def simulate(seed=0, n=200):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"z": rng.normal(size=n), "site": rng.choice(["a", "b"], n)})
    return frame.assign(t=np.exp(2 + 0.5 * frame["z"] - 0.4 * (frame["site"] == "b")) * rng.weibull(1.5, n))


@pytest.mark.parametrize("shape", ["1", "prio"])
def test_rossi_matches_lifelines(shape):
    rossi, terms = load_rossi(), "fin + age + race + wexp + mar + paro + prio"
    theirs = WeibullAFTFitter().fit(rossi, "week", "arrest", formula=terms, ancillary=None if shape == "1" else shape)
    ours = dw.regress(f"week ~ {terms}", rossi, "weibull", event="arrest", shape=shape)
    assert 0 <= ours.loglik - theirs.log_likelihood_ + 1e-8 < 1e-4
    table, reference = ours.summary().iloc[:8], theirs.summary.loc["lambda_"]
    for mine, other in (("estimate", "coef"), ("se", "se(coef)"), ("pvalue", "p")):
        assert table[mine].to_dict() == approx(reference[other].to_dict(), abs=2e-3)
    shapes = values(ours)[8:]
    assert (np.log(shapes) if shape == "1" else shapes) == approx(theirs.params_["rho_"].to_numpy(), abs=2e-3)


def test_an_intercept_alone_gives_the_plain_fit():
    data = dw.example("repair-times")
    model, fit = dw.regress("x ~ 1", {"x": data.x, "k": data.counts}, "type1", counts="k"), dw.fit(data, "type1")
    assert (*values(model), model.se["beta"], model.loglik) == approx(
        (np.log(fit.dist.scale), fit.params["beta"], fit.se["beta"], fit.loglik)
    )


def test_centring_exposure_and_polars():
    frame = simulate()
    base = dw.regress("t ~ z + C(site)", frame, "weibull")
    for shift in (2e4, 1.7e9):
        far = dw.regress("t ~ z + C(site)", frame.assign(z=frame["z"] * 10 + shift), "weibull")
        assert (far.params["z"], far.se["z"]) == approx((base.params["z"] / 10, base.se["z"] / 10), rel=1e-5)
    hours = 1 + weibull(9, 200)
    exposed = dw.regress(
        "t ~ z + C(site)", frame.assign(t=frame["t"] * hours, hours=hours), "weibull", exposure="hours"
    )
    assert values(exposed) == approx(values(base))
    new = {"z": [0.0, 1.0], "site": ["a", "b"], "hours": [1, 3]}
    intercept, z, site, _ = values(base)
    assert exposed.predict(new).scale == approx(np.exp([intercept, intercept + z + site]) * [1, 3])
    assert dw.regress("t ~ z + C(site)", pl.DataFrame(frame.to_dict("list")), "weibull").params == approx(base.params)


@pytest.mark.slow
def test_many_rows_taken_in_blocks_match_their_frequency_table():
    frame = simulate().assign(rare=np.arange(200) // 2 == 7, cut=lambda f: f["t"] > 9, t=lambda f: f["t"].clip(upper=9))
    counts = np.where(frame["rare"], 1, 100 + np.arange(200))
    long = frame.loc[frame.index.repeat(counts)]
    index = long.index.copy()
    table = dw.regress("t ~ z + site + rare", frame, "weibull", shape="z", censored="cut", counts=counts)
    rows = dw.regress("t ~ z + site + rare", long, "weibull", shape="z", censored="cut")
    assert (*values(rows), rows.loglik) == approx((*values(table), table.loglik), rel=1e-9)
    assert rows.se == approx(table.se, rel=1e-5)
    assert long.index.equals(index)
    with pytest.raises(ValueError, match="'twice' is collinear with 'z'"):
        dw.regress("t ~ z + twice", long.assign(twice=2 * long["z"]), "weibull")


@pytest.mark.slow
def test_coefficient_intervals_cover():
    truth, tables = np.array([2, 0.5, -0.4, 1.5]), []
    for seed in range(250):
        frame = simulate(seed)
        tables.append(
            limits(dw.regress("t ~ z + site", frame.assign(t=np.ceil(frame["t"])), "type1").intervals("wald"))
        )
    lower, upper = np.moveaxis(tables, -1, 0)
    assert 0.93 < ((lower < truth) & (truth < upper)).mean() < 0.97


@pytest.mark.slow
def test_every_kind_of_inference_agrees_in_a_large_sample():
    frame = simulate()
    model = dw.regress("t ~ z + C(site)", frame, "weibull")
    table = model.intervals(["wald", "profile", "bootstrap", "posterior"], replicates=999)
    spread = np.repeat(list(model.se.values()), 4)[:, None]
    assert (np.abs(limits(table) - np.repeat(limits(table)[::4], 4, axis=0)) < 0.7 * spread).all()
    idata = model.posterior()
    assert list(idata.posterior.data_vars) == list(model.params) and idata.log_likelihood["x"].shape == (4, 1000, 200)

    rows = model.predict_intervals({"z": [0.0, 2.0], "site": ["a", "a"]}, "wald_log", of=["scale", "median"])
    assert rows["row"].tolist() == [0, 0, 1, 1]
    assert limits(rows)[0] == approx(np.exp(limits(table)[0]))
    assert rows["estimate"][3] == approx(
        np.exp(model.params["Intercept"] + 2 * model.params["z"]) * np.log(2) ** (1 / model.params["beta"])
    )

    smaller = dw.regress("t ~ z", frame, "weibull")
    statistic = 2 * (model.loglik - smaller.loglik)
    assert model.lr_test(smaller) == approx((statistic, 1, stats.chi2.sf(statistic, 1)))
    with pytest.raises(ValueError, match="not nested"):
        model.lr_test(dw.regress("t ~ I(z ** 2)", frame, "weibull"))


@pytest.mark.slow
def test_residuals_are_normal_only_under_the_right_model():
    frame = simulate(n=1000)
    frame = frame.assign(y=np.minimum(np.floor(frame["t"]), 9), cut=frame["t"] >= 10)
    model = dw.regress("y ~ z + site", frame, "type1", censored="cut")
    assert stats.kstest(model.residuals(), "norm").pvalue > 0.05
    wrong = dw.regress("y ~ z + site", frame.assign(y=2 + 7 * (frame.index % 2)), "type1", censored="cut")
    assert stats.kstest(wrong.residuals(), "norm").pvalue < 0.001


@pytest.mark.slow
def test_failures_name_the_column():
    frame = simulate()
    with pytest.raises(ValueError, match="'twice' is collinear with 'Intercept', 'z'"):
        dw.regress("t ~ z + twice", frame.assign(twice=2 * frame["z"] + 1), "weibull")
    for name in ("z", "site", "t"):
        with pytest.raises(ValueError, match=f"row 3.*'{name}' has a missing value"):
            dw.regress("t ~ z + C(site)", frame.assign(**{name: frame[name].mask(frame.index == 3)}), "weibull")
    with pytest.raises(ValueError, match="two terms of the formula are named 'Intercept'"):
        dw.regress("t ~ Intercept", frame.assign(Intercept=frame["z"]), "weibull")
    with pytest.raises(ValueError, match="age"):
        dw.regress("t ~ age", frame, "weibull")
    for level in "ab":
        with pytest.raises(dw.EstimationError, match=f"'site' is '{level}' has no failures"):
            dw.regress("t ~ z + C(site)", frame, "weibull", censored=frame["site"] == level)
    with pytest.raises(ValueError, match=r"'site' has the category 'c'"):
        dw.regress("t ~ z + C(site)", frame, "weibull").predict({"z": [0.0], "site": ["c"]})
