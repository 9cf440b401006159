import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import dwjax as dw
from dwjax.plot._nonparametric import kaplan_meier

MATH = r"$\nonsense{$"


@pytest.fixture
def ax():
    """Axes that must render, and leave the global style alone."""
    before = matplotlib.rcParams.copy()
    ax = Figure().subplots()
    yield ax
    ax.figure.savefig(io.BytesIO(), format="png", dpi=40)
    assert all(matplotlib.rcParams[key] == before[key] for key in before if key != "backend")
    assert ax.get_xlabel() and ax.get_ylabel()


@pytest.fixture(scope="module")
def repairs():
    return dw.fit(dw.example("repair-times"), "type1")


@pytest.fixture(scope="module")
def field():
    """Ties, frequencies, censoring and late entry at once."""
    random = np.random.default_rng(1)
    entry = np.r_[np.zeros(20), random.integers(0, 8, 30)]
    x = entry + np.ceil(10 * random.weibull(1.5, 50))
    data = dw.Data(x, counts=random.integers(1, 4, 50), censored=random.random(50) < 0.3, entry=entry)
    return dw.fit(data, "weibull")


def line(ax, label):
    return next(each for each in ax.lines if each.get_label().startswith(label)).get_xydata().T


def lifelines_survival(data, times):
    fitter = KaplanMeierFitter().fit(data.x, ~data.censored, entry=data.entry, weights=data.counts)
    return fitter.survival_function_at_times(times).to_numpy()


@pytest.mark.parametrize(
    ("curve", "formula"),
    [
        ("density", lambda before, after: before - after),
        ("cdf", lambda before, after: 1 - after),
        ("survival", lambda before, after: after),
        ("hazard", lambda before, after: 1 - after / before),
        ("pseudo_hazard", lambda before, after: np.log(before / after)),
    ],
)
def test_curves_follow_their_definitions(ax, curve, formula):
    x = np.arange(1, 5)
    assert dw.plot.curves(dw.DiscreteWeibull(0.7, [0.5, 1.5]), curve, x=x, ax=ax) is ax
    for beta in (0.5, 1.5):
        assert_allclose(line(ax, f"q = 0.7, beta = {beta}"), [x, formula(0.7 ** (x - 1) ** beta, 0.7**x**beta)], 1e-12)
    assert (ax.get_xticks() % 1 == 0).all()


def test_curves_thin_large_counts_and_show_labels_as_text(ax):
    dw.plot.curves({MATH: dw.DiscreteWeibull(scale=1e6, beta=2), "_b": dw.Weibull(1e6, 2)}, "cdf", ax=ax)
    for drawn in ax.lines:
        x, y = drawn.get_data()
        assert len(x) < 300 and y[-1] > 0.98
        assert_allclose(y, stats.weibull_min(2, scale=1e6).cdf(x), 1e-10)
    assert len(ax.get_legend().get_texts()) == 2


def test_frequencies(ax, repairs):
    dw.plot.frequencies(repairs, ax=ax)
    bars = {round(bar.get_center()[0]): bar.get_height() for bar in ax.patches if bar.get_height()}
    assert bars == dict(zip(repairs.data.x, repairs.data.counts, strict=True))
    x, y = line(ax, "type1")
    law = stats.weibull_min(repairs.params["beta"], scale=repairs.derived["scale"])
    assert_allclose(y, 46 * (law.cdf(x) - law.cdf(x - 1)), 1e-9)


def test_frequencies_pool_a_long_tail(ax):
    x = np.r_[np.ceil(1e6 * np.random.default_rng(0).weibull(1, 50)), 1e9]
    dw.plot.frequencies(dw.fit(x, "type1"), ax=ax)
    heights = [bar.get_height() for bar in ax.patches]
    assert len(heights) <= 40 and sum(heights) == 51 and heights[0] < 50
    assert "last bar" in ax.get_xlabel()


def test_survival_matches_lifelines(ax, field):
    dw.plot.survival(field, level=0.8, ax=ax)
    for label in ("Kaplan-Meier", "censored"):
        x, y = line(ax, label)
        assert_allclose(y, lifelines_survival(field.data, x), atol=1e-12)
    x, y = line(ax, "weibull")
    assert_allclose(y, stats.weibull_min(field.params["beta"], scale=field.params["scale"]).sf(x), 1e-9)
    outline = ax.collections[0].get_paths()[0].vertices
    limits = field.band(x[9], level=0.8).loc[0, ["lower", "upper"]].to_numpy(float)
    assert_allclose(np.unique(outline[outline[:, 0] == x[9], 1]), limits)


def test_kaplan_meier_starts_from_the_fit_when_every_unit_enters_late(ax, field):
    old = field.data
    fit = dw.fit(dw.Data(old.x + 5, counts=old.counts, censored=old.censored, entry=old.entry + 5), "weibull")
    x, y = line(dw.plot.survival(fit, kind=None, ax=ax), "Kaplan-Meier")
    reached = stats.weibull_min(fit.params["beta"], scale=fit.params["scale"]).sf(5)
    assert_allclose(y, reached * lifelines_survival(fit.data, x), atol=1e-12)


def test_probability_plot_is_straight_for_type1(ax, repairs):
    dw.plot.probability(repairs, ax=ax)
    x, y = line(ax, "observed")
    assert_allclose(y, repairs.data.counts.cumsum()[:-1] / 46)
    x, y = ax.transScale.transform(line(ax, "type1").T).T
    assert_allclose(np.diff(y) / np.diff(x), repairs.params["beta"] * np.log(10))


def test_probability_plot_uses_the_middle_of_each_step(ax, field):
    x, y = line(dw.plot.probability(field, ax=ax), "observed")
    assert_allclose(1 - y, (lifelines_survival(field.data, x) + lifelines_survival(field.data, x - 0.5)) / 2)


def test_inspection_data_give_the_life_table_and_overlaps_are_refused():
    found = kaplan_meier(dw.Data.between([-np.inf, 10, 10, 20], [10, np.inf, 20, np.inf], counts=[2, 3, 1, 4]), 0.0)
    assert found.grouped
    assert_allclose([found.times, found.survival], [[10, 20], [0.8, 0.8 * 0.8]])
    assert kaplan_meier(dw.Data.between([0, 5], [10, 15]), 0.0).times.tolist() == [10]


def test_intervals_show_infinite_and_missing_limits(ax):
    columns = {"kind": ["wald", "profile", "bca"], "estimate": 2.0, "lower": [1, 1.5, np.nan], "upper": [3, np.inf, 4]}
    dw.plot.intervals(pd.DataFrame({"quantity": MATH} | columns), ax=ax)
    assert_allclose(ax.lines[0].get_xydata(), [[1, 0], [3, 0]])
    assert [each.get_marker() for each in ax.lines].count(">") == 1
    assert [text.get_text() for text in ax.texts] == ["no interval"]


def test_contours_lie_at_chi_square_quantiles(ax, repairs):
    draws = {"q": np.linspace(0.5, 0.7, 4000).reshape(4, -1), "beta": np.full((4, 1000), 0.7)}
    dw.plot.likelihood(repairs, {"posterior": draws}, ax=ax)
    x, counts = repairs.data.x, repairs.data.counts
    for level, path in zip((0.5, 0.95, 0.99), ax.collections[0].get_paths(), strict=True):
        q, beta = path.vertices.T[..., None]
        loglik = np.log(q ** (x - 1) ** beta - q**x**beta) @ counts
        assert_allclose(2 * (repairs.loglik - loglik), stats.chi2(2).ppf(level), atol=0.03)
        assert_allclose(path.vertices[0], path.vertices[-1])
    assert_allclose(line(ax, "posterior")[0], draws["q"].ravel()[::4])


@pytest.mark.slow
def test_study_plots(ax):
    study = dw.study("weibull", [{"scale": 1, "beta": 2}, {"scale": 1, "beta": 3}], n=[12], replicates=100)
    dw.plot.estimates(study, "beta", where={"beta": 3}, ax=ax)
    found = study.estimates().query("beta == 3 and parameter == 'beta'")["estimate"]
    assert_allclose(np.unique(ax.patches[0].get_path().vertices[:, 0]), found.quantile([0.25, 0.75]), rtol=0.01)
    assert ax.collections[0].get_segments()[0][0, 0] == 3
    drawn = dw.plot.coverage(study, "beta", ax=Figure().subplots()).containers[0].lines[0]
    assert list(drawn.get_ydata()) == list(study.coverage.query("parameter == 'beta'")["coverage"])
    with pytest.raises(ValueError, match="the study has 12"):
        dw.plot.coverage(study, "beta", where={"n": 50})


@pytest.mark.slow
def test_residuals_stay_with_their_rows(ax):
    random = np.random.default_rng(2)
    frame = pd.DataFrame({"load": random.random(30), "t": random.weibull(2, 30), "k": random.integers(0, 3, 30)})
    model = dw.regress("t ~ load", frame, "weibull", counts="k")
    intercept, slope, beta = model.params.values()
    units = frame.loc[frame.index.repeat(frame["k"])]
    expected = stats.norm.ppf(stats.weibull_min(beta, scale=np.exp(intercept + slope * units["load"])).cdf(units["t"]))
    dw.plot.residuals(model, frame["load"].rename(MATH), ax=ax)
    assert_allclose(ax.lines[0].get_data(), [units["load"], expected], atol=1e-9)
    normal = dw.plot.residuals(model, ax=Figure().subplots())
    assert_allclose(normal.lines[0].get_ydata(), np.sort(expected), atol=1e-9)


def test_the_implausible_region_ends_where_beta_is_minus_one(ax):
    dw.plot.proportion_region([0, 0, 0, 1, 2, 2, 3, 5, 6, 8], ax=ax)
    outline = ax.collections[1].get_paths()[0]
    y, z = outline.vertices[outline.vertices[:, 1] > 0].T
    assert_allclose(np.log2(np.log(1 - y - z) / np.log(1 - y) - 1), -1)
    assert outline.contains_point(line(ax, "sample")[:, 0])


def test_a_refusal_says_why_and_leaves_no_figure(repairs, field):
    before = pyplot.get_fignums()
    for call, message in [
        (lambda: dw.plot.frequencies(field), "complete sample"),
        (lambda: dw.plot.curves(dw.Weibull(1, 2), "pseudo_hazard"), "only a discrete"),
        (lambda: dw.plot.curves(repairs), "fit.dist"),
        (lambda: dw.plot.survival(repairs.data), "dw.fit"),
        (lambda: dw.plot.intervals(repairs.intervals("wald")), "one of q, beta"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()
    assert pyplot.get_fignums() == before
    pyplot.close(dw.plot.frequencies(repairs).figure)


def test_two_failures_in_a_million_still_show(ax):
    fit = dw.fit(dw.Data([100, 250, 400.0], counts=[1, 1, 10**6], censored=[0, 0, 1]), "weibull")
    assert dw.plot.likelihood(fit, ax=ax).get_xscale() == "log"
    assert dw.plot.survival(fit, kind=None, ax=Figure().subplots()).get_ylim()[0] > 0.999


def test_the_data_show_on_a_dark_background(repairs):
    with matplotlib.style.context("dark_background"):
        ax = dw.plot.probability(repairs, kind=None, ax=Figure().subplots())
    assert min(matplotlib.colors.to_rgb(ax.lines[0].get_color())) > 0.7
