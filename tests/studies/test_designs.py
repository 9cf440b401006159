"""Studies of a user's own design, against closed forms."""

import json
import pickle
import re
import shutil
import subprocess

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as npd
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx
from scipy import special, stats

import dwjax as dw
from dwjax._cli.main import main
from tests.inference.test_own_methods import exact, total_time

EXPONENTIAL, REMOVALS = ("exponential", {"scale": 3}), [4, 0, 4, 0, 3]
FRAME = pd.DataFrame({"x": [0.0, 1, 2, 3], "g": ["a", "b", "b", "a"]})
COEFFICIENTS = {"Intercept": 1, "x": 0.3, "C(g)[T.b]": -0.5, "beta": 2}


def test_the_exponential_s_exact_limits_under_progressive_censoring(tmp_path):
    settings = {"removals": REMOVALS, "methods": ["mle", total_time], "intervals": [exact, "wald"], "replicates": 4000}
    study = dw.study(*EXPONENTIAL, 16, **settings)
    wide = study.estimates().pivot(index="replicate", columns="method", values=["estimate", "se"])
    scales = wide["estimate", "mle"].to_numpy()
    assert stats.kstest(scales, stats.gamma(5, scale=3 / 5).cdf).pvalue > 0.01
    assert wide["estimate", "total_time"].to_numpy() == approx(scales) and wide["se", "total_time"].isna().all()
    assert wide["se", "mle"].to_numpy() == approx(scales / np.sqrt(5), rel=1e-5)
    ends = study.limits().query("kind == 'exact'")[["lower", "upper"]].to_numpy()
    assert ends == approx(10 * scales[:, None] / stats.chi2.ppf([0.975, 0.025], 10))
    wald = stats.gamma(5, scale=1 / 5).sf(1 / (1 + 1.959964 / np.sqrt(5))) - stats.gamma(5, scale=1 / 5).sf(
        1 / (1 - 1.959964 / np.sqrt(5))
    )
    assert study.coverage["coverage"].tolist() == approx([0.95, wald], abs=0.015)

    stored = dw.study(*EXPONENTIAL, 16, **settings, out=tmp_path)
    next(tmp_path.glob("*.npz")).unlink()
    for same in (
        stored := dw.study(*EXPONENTIAL, 16, **settings, out=tmp_path),
        dw.load_study(tmp_path),
        pickle.loads(pickle.dumps(study)),
    ):
        assert_frame_equal(same.limits(), study.limits())
        assert_frame_equal(same.estimates(), stored.estimates())
    other = {"exact": dw.interval(lambda data, level: exact(data, 0.9))}
    for change in ({"removals": REMOVALS[::-1]}, {"intervals": [other, "wald"]}):
        with pytest.raises(ValueError, match="another design"):
            dw.study(*EXPONENTIAL, 16, **settings | change, out=tmp_path)


failures = dw.estimator(lambda data: {"scale": data.failures})


def test_a_grid_of_hybrid_censoring():
    study = dw.study(*EXPONENTIAL, 16, censor_at=[2, None], censor_after=[7, 16], methods=failures, intervals=[])
    counts, chances = np.arange(17), stats.binom(16, 1 - np.exp(-2 / 3)).pmf(np.arange(17))
    expected = {(2, 7): np.minimum(counts, 7) @ chances, (2, 16): counts @ chances, (np.inf, 7): 7, (np.inf, 16): 16}
    assert study.point.set_index(["censor_at", "censor_after"])["mean"].to_dict() == approx(expected, abs=0.08)
    alone = dw.study(*EXPONENTIAL, 16, censor_at=2, censor_after=7, methods=failures, intervals=[])
    assert alone.point["mean"][0] == study.point["mean"][0] and "censor_at" not in alone.point
    assert len(study.best_methods()) == 4 and len(dw.plot.estimates(study, "scale").get_yticks()) == 4


def test_schemes_of_removals_go_with_their_sizes():
    schemes = [[0, 0, 13], [9, 0], None]
    study = dw.study(*EXPONENTIAL, [11, 16], removals=schemes, censor_at=1000, methods=failures, intervals=[])
    rows = study.point[["removals", "n", "mean"]].to_numpy().tolist()
    assert rows == [["0,0,13", 16, 3], ["9,0", 11, 2], ["none", 11, 11], ["none", 16, 16]]
    assert len(dw.plot.estimates(study, "scale").get_yticks()) == 4


@pytest.mark.slow
def test_removals_from_counts_leave_the_likelihood_valid():
    """Its score has a mean of 0 only if units are withdrawn whatever their future."""

    @dw.estimator
    def score(data):
        return {"q": jax.grad(lambda q: dw.log_likelihood(dw.distributions.Geometric(q), data))(0.7)}

    study = dw.study("geometric", {"q": 0.7}, 16, removals=REMOVALS, methods=[score, "mle"], replicates=8000)
    scores = study.estimates().query("method == 'score'")["estimate"]
    assert abs(scores.mean()) < 3 * scores.sem() and study.point["failed"].sum() == 0
    plain = dw.study("geometric", {"q": 0.7}, 16, removals=REMOVALS, replicates=8000)
    assert plain.point["rmse"][0] == approx(study.point["rmse"][1], rel=1e-7)


def lognormal(key, params, n):
    return dw.Data(jnp.exp(params["spread"] * jax.random.normal(key, (n,))))


def test_a_wrong_model(tmp_path):
    settings = {"simulate": lognormal, "truth": lambda p: {"mean": np.exp(p["spread"] ** 2 / 2), "median": 1}}
    study = dw.study("exponential", [{"spread": 0.5}, {"spread": 1}], 16, **settings, out=tmp_path)
    means = np.exp(np.array([0.5, 1]) ** 2 / 2)  # The fitted mean is the sample's, and the median log 2 times that.
    assert study.point["true"].to_numpy() == approx(np.c_[means, [1, 1]].ravel())
    assert (abs(study.point["mean"] - np.outer(means, [1, np.log(2)]).ravel()) < 3.5 * study.point["bias_mcse"]).all()
    settings["simulate"] = lambda key, params, n: 2 * lognormal(key, params, n).x
    with pytest.raises(ValueError, match="another design"):
        dw.study("exponential", [{"spread": 0.5}, {"spread": 1}], 16, **settings, out=tmp_path)


@pytest.mark.slow
def test_simulated_counts_are_fitted_as_fit_many_fits_them():
    table = np.ceil(3 * np.random.default_rng(0).weibull(1.3, (40, 12)))
    table[0], table[1, 0], table[2, 0] = 2, 0.5, 500  # No estimate, invalid, and beyond the grid.

    def pick(key, params, n):
        x = jnp.asarray(table)[jax.random.choice(key, 40, p=jnp.r_[jnp.full(3, 1e-3), jnp.ones(37)] / 37.003)]
        return dw.Data(x, censored=x == 5)

    found = dw.study("type1", {"q": 0.7, "beta": 1}, 12, simulate=pick, of="beta", replicates=200_000).estimates()
    fits = dw.fit_many(valid := np.delete(table, 1, 0), "type1", censored=valid == 5)
    assert np.unique(found["estimate"].round(7)) == approx(np.unique(fits.params["beta"]), rel=1e-6, nan_ok=True)
    assert 0 < (found["status"] == "NO_ESTIMATE").sum() < 40


@pytest.mark.slow
def test_the_bootstrap_of_any_estimator():
    """The estimate over the truth is a gamma variable, so the limits are known multiples of the estimate."""
    kinds = ["bootstrap", "bootstrap(total_time)", "bca(total_time)", "bca"]
    settings = {"methods": total_time, "replicates": 40, "bootstrap": 1999}
    own = {"simulate": lambda key, params, n: params["scale"] * jax.random.exponential(key, (n,))}
    for design in ({}, own):
        study = dw.study(*EXPONENTIAL, 16, intervals=kinds, **settings, **design)
        ends = study.limits()[["lower", "upper"]].to_numpy().reshape(40, 4, 2)
        ratios = ends / study.estimates()["estimate"].to_numpy()[:, None, None]
        assert ratios[:, 0].mean(0) == approx(stats.gamma(16, scale=1 / 16).ppf([0.025, 0.975]), rel=0.01)
        assert ends[:, 1] == approx(ends[:, 0]) and ends[:, 2] == approx(ends[:, 3], rel=0.04)
        assert (ends[:, 2] / ends[:, 0]).mean() > 1.03  # The jackknife finds the skew, as the formula does.
        assert study.coverage["bootstrap_failed_percent"].tolist() == [0] * 4


@pytest.mark.slow
def test_posterior_methods_estimate_each_quantity():
    priors, methods = {"scale": npd.InverseGamma(3.0, 20.0)}, ["mle", "posterior_mean", "posterior_median"]
    study = dw.study(
        *EXPONENTIAL, 16, methods=methods, of=["scale", "S(2)"], priors=priors, intervals="hpd", replicates=9
    )
    found = study.estimates()["estimate"].to_numpy().reshape(9, 3, 2)
    total = 20 + 16 * found[:, 0, 0]
    median = total / special.gammaincinv(19, 0.5)
    assert found[:, 1] == approx(np.c_[total / 18, (total / (total + 2)) ** 19], rel=1e-3)
    assert found[:, 2] == approx(np.c_[median, np.exp(-2 / median)], rel=2e-3) and len(study.limits().dropna()) == 18


@pytest.mark.slow
def test_a_regression_design(tmp_path, capsys):
    def ordinary(x):
        """On log times, least squares is unbiased for the slopes."""
        columns = np.resize(np.c_[np.ones(4), FRAME["x"], FRAME["g"] == "b"], (len(x), 3))
        return dict(zip(["x", "C(g)[T.b]"], (np.linalg.pinv(columns) @ jnp.log(x))[1:], strict=True))

    design = {"formula": "x + C(g)", "frame": FRAME}
    study = dw.study("weibull", COEFFICIENTS, 62, **design, methods=["mle", ordinary], replicates=2000)
    rows = study.point.set_index(["method", "parameter"])
    assert (abs(rows["bias"] / rows["bias_mcse"])["ordinary"].dropna() < 3.5).tolist() == [True, True]
    assert rows["sd"]["ordinary", "x"] == approx(np.pi / np.sqrt(6) / 2 / np.sqrt(62 * 1.25), rel=0.06)
    assert rows["sd"]["mle", "x"] == approx(1 / 2 / np.sqrt(62 * 1.25), rel=0.08)
    assert study.coverage["coverage"].between(0.915, 0.965).all()
    stored = pickle.dumps(plain := dw.study("weibull", COEFFICIENTS, 62, **design, replicates=2000))
    assert b"pandas" not in stored and pickle.loads(stored).limits().equals(plain.limits())

    FRAME.to_csv(tmp_path / "rows.csv", index=False)
    line = ["study", "weibull", "--params=Intercept=1,x=0.3,C(g)[T.b]=-0.5,beta=2", "--n=62", "--replicates=2000"]
    assert (
        main([*line, "--formula=x + C(g)", f"--frame={tmp_path / 'rows.csv'}", "--json", f"--out={tmp_path / 'a'}"])
        == 0
    )
    assert pd.DataFrame(json.loads(capsys.readouterr().out)["point"])["bias"].tolist() == approx(
        rows["bias"]["mle"].tolist()
    )
    with pytest.raises(ValueError, match="covariates"):
        dw.study(
            "weibull", COEFFICIENTS, 62, formula="x + C(g)", frame=FRAME[::-1], replicates=2000, out=tmp_path / "a"
        )


@pytest.mark.slow
def test_a_regression_may_hold_a_coefficient():
    """With the slope and beta known, the intercept has a closed form."""
    known = dw.estimator(
        lambda data: {"Intercept": jnp.log(jnp.mean((data.x / np.exp(0.5 * np.arange(16) % 1)) ** 2)) / 2}
    )
    design = {"formula": "x", "frame": {"x": [0, 1]}, "fixed": {"x": 0.5, "beta": 2}, "methods": ["mle", known]}
    found = dw.study(
        "weibull", {"Intercept": 0, "x": 1, "beta": 2}, 16, **design, of="Intercept", replicates=20
    ).estimates()
    assert found["estimate"][::2].tolist() == approx(found["estimate"][1::2].tolist())
    assert found["se"][::2].tolist() == approx([1 / 2 / np.sqrt(16)] * 20, rel=1e-5)


@pytest.mark.slow
def test_a_group_with_no_failures_is_counted_as_regress_refuses_it():
    none = dw.estimator(lambda data: {"Intercept": ((~data.censored).reshape(-1, 2).sum(0) == 0).any()})
    design = {"formula": "x", "frame": {"x": [0, 1]}, "censor_at": 0.2, "methods": ["mle", none], "replicates": 500}
    found = dw.study("exponential", {"Intercept": 0, "x": 1}, 16, **design, of="Intercept").estimates()
    assert (found["status"][::2] != "OK").tolist() == (found["estimate"][1::2] == 1).tolist()


def test_the_command_takes_a_design_and_a_method_s_options(capsys):
    method = "least_squares(ranks=median,regress=x_on_y)"
    line = ["study", "weibull", "--params=scale=3,beta=2", "--n=16", "--replicates=50", "--intervals=none"]
    assert (
        main([*line, f"--methods=least_squares,{method}", "--removals=4,0,4,0,3", "--censor-at=2,none", "--json"]) == 0
    )
    table = pd.DataFrame(json.loads(capsys.readouterr().out)["point"])

    @dw.estimator
    def same(data):
        return dw.estimate(data, "weibull", method="least_squares", ranks="median", regress="x_on_y").params

    study = dw.study(
        "weibull", {"scale": 3, "beta": 2}, 16, removals=REMOVALS, methods=same, intervals=[], replicates=50
    )
    assert table["bias"][6:].tolist() == approx(study.point["bias"].tolist()) != table["bias"][4:6].tolist()
    assert main([*line, "--latex"]) == 0 and capsys.readouterr().out.count(r"\toprule") == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"removals": [4, 0, 12]}, "19 units; but n is 16"),
        ({"removals": [4, -1]}, "each of removals"),
        ({"removals": REMOVALS, "censor_after": 3}, "not both"),
        ({"censor_at": [2, 2]}, "none twice"),
        ({"truth": dict}, "truth goes with it"),
        ({"simulate": lognormal, "censor_at": 2}, "censor it there"),
        ({"simulate": lambda key, params, n: -jnp.ones(n) * params["scale"]}, "cannot take.*negative"),
        ({"simulate": lambda key, params, n: np.ones(n) * float(params["scale"])}, "jax.numpy"),
        ({"simulate": lambda key, params, n: jnp.ones((n, 2))}, "one array"),
        ({"simulate": lognormal, "params": {"spread": 1}, "truth": lambda _: {"mean": 1}, "of": "B10"}, "'B10'"),
        ({"formula": "x"}, "both a formula"),
        ({"formula": "x + (1|g)", "frame": FRAME}, "fixed terms"),
        ({"formula": "x", "frame": FRAME}, "parameters of exponential are Intercept, x"),
        ({"formula": "x", "frame": FRAME[:1], "params": {"Intercept": 0, "x": 1}}, "at n = 16, column 'x' is 0"),
        ({"intervals": "bootstrap(mine)"}, "unknown method 'mine'"),
        ({"intervals": exact, "of": "B10"}, "gives limits for scale"),
    ],
)
def test_bad_designs_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        dw.study(**{"family": "exponential", "params": {"scale": 3}, "n": 16, "replicates": 9} | settings)


@pytest.fixture(scope="module")
def awkward():
    methods = {r"[a_b] 5% & #1 {c} ^~\ <λ>": failures, "mle": "mle"}
    return dw.study("exponential", {"scale": 3e-5}, 16, censor_at=[None, 1], methods=methods, replicates=50)


def test_latex_escapes_names_and_keeps_small_figures(awkward):
    lines = awkward.to_latex(columns=["mean", "failed"], digits=1).splitlines()
    assert lines[:3] == [
        r"\begin{tabular}{rrrllrr}",
        r"\toprule",
        r"scale & censor\_at & $n$ & method & parameter & mean & failed \\",
    ]
    name = r"{[}a\_b{]} 5\% \& \#1 \{c\} \textasciicircum{}\textasciitilde{}\textbackslash{} $<$$\lambda$$>$"
    assert lines[4] == rf"$3 \times 10^{{-5}}$ & $\infty$ & $16$ & {name} & scale & $16.0$ & $0$ \\"
    assert re.search(r"mle & scale & \$\d\.\d \\times 10\^\{-5\}\$", lines[5]) and lines.count(r"\midrule") == 2
    with pytest.raises(ValueError, match="not a figure"):
        awkward.to_latex("coverage", columns=["bias"])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles(awkward, tmp_path):
    tables = "\n".join(map(awkward.to_latex, ["point", "coverage", "correlations", "status"]))
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "a.tex"], cwd=tmp_path, check=True)
