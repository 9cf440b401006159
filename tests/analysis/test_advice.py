"""The advice around the numbers: that it follows the evidence, comes in the right order, and agrees with itself."""

import base64
import json
import pickle
import re
import warnings

import numpy as np
import pytest
from numpyro import distributions
from pytest import approx
from scipy import optimize, stats

import dwjax as dw
from dwjax._analysis.fit import one_sample
from dwjax._analysis.fit.result import listening
from dwjax._cli.main import main
from dwjax._display import text_table
from dwjax._fitting.problem import problem_for
from dwjax._hypothesis_tests.threshold import may_have_threshold
from dwjax._reports import page
from dwjax._reports.claims import KeyFigure, statement
from tests.analysis.test_report import Page
from tests.conftest import SHARED

PUMPS = dw.Data([210, 480, 655, 820, 1130, 1200, 1200], censored=[0, 0, 0, 0, 0, 1, 1])


def spaced(count, scale, beta):
    """A Weibull's quantiles, which make a sample with no chance in it."""
    return stats.weibull_min.ppf((np.arange(count) + 0.5) / count, beta, scale=scale)


@pytest.fixture
def run(tmp_path, capsys):
    def call(content, *flags):
        (tmp_path / "data.csv").write_text(content, encoding="utf-8")
        code = main(["fit", str(tmp_path / "data.csv"), *flags])
        return code, capsys.readouterr().out

    return call


@pytest.fixture
def plots(monkeypatch):
    """The Axes of each figure on the pages that are made."""
    drawn = []
    monkeypatch.setattr(page, "_saved", lambda sheet: drawn.append(sheet.axes[0]) or ("png", b""))
    return drawn


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def flat(analysis):
    return " ".join(str(analysis).split())


def band_at(ax, share):
    """The least age at which the probability plot's band reaches this share."""
    x, y = ax.collections[0].get_paths()[0].vertices.T
    ages = np.unique(x)
    top = np.array([y[x == age].max() for age in ages])
    return np.exp(np.interp(np.log(share), np.log(top), np.log(ages)))


def test_the_bearing_cage_on_its_cautious_side(public_data, plots):
    analysis = dw.analyse(SHARED / "bearing_cage.csv", "weibull", side="lower", forecast=300, intervals="posterior")
    assert analysis.forecast.upper == 11 and "at most 11," in analysis.summary[-1]
    rows = analysis.intervals.set_index("quantity")
    assert "cannot rule out" in analysis.summary[1] and rows.loc["beta", "lower"] < 1 < rows.loc["beta", "upper"] < 9
    bound = analysis.key_figures["B10"].lower
    assert bound == rows.loc["B10", "lower"] and "at least 2,300" in analysis.summary[2]
    analysis.to_html()
    marked = next(line for line in plots[0].lines if line.get_label() == "its limits")
    assert marked.get_xdata()[0] == approx(bound) and "B10 is at least 2,300" in legend_of(plots[0])
    assert band_at(plots[0], 0.1) == approx(bound, rel=0.01)


def test_a_side_changes_no_test_and_bounds_a_risk_from_above():
    both, lower = (dw.analyse(PUMPS, "weibull", intervals="posterior", side=side) for side in ("both", "lower"))
    assert lower.key_figures["beta"] == both.key_figures["beta"] and lower.gof.pvalue == both.gof.pvalue
    analysis = dw.analyse(PUMPS, "weibull", intervals="posterior", side="lower", of=["R(300)", "F(300)", "beta"])
    reliability, risk, beta = analysis.intervals.itertuples()
    assert (risk.lower, risk.upper) == (0, approx(1 - reliability.lower)) and beta.upper == np.inf
    assert re.search(r"F\(300\) \S+ at most", flat(analysis)) and re.search(r"R\(300\) \S+ at least", flat(analysis))


def test_kinds_that_cover_too_little_share_one_note():
    text = flat(dw.analyse(PUMPS, "weibull"))
    assert text.count("The wald and bootstrap limits are for comparison") == 1 and "covers too little" not in text
    assert re.search(r"B10 298 17\.6\d to 603\.\d \S+ to \S+ \S+ to \S+", text)


@pytest.mark.parametrize(
    ("figure", "side", "text"),
    [
        (KeyFigure(3903.2, 2093.4, 22144.0), "both", "3,900 (95% interval 2,100 to 22,000)"),
        (KeyFigure(1000.437, 1000.112, 1000.761), "both", "1,000.4 (95% interval 1,000.1 to 1,000.8)"),
        (KeyFigure(3903.2, 2399.9, np.inf), "lower", "3,900 (at least 2,300, with 95% confidence)"),
        (KeyFigure(0.012345, 0, 0.04101), "upper", "0.012 (at most 0.042, with 95% confidence)"),
        (KeyFigure(4.0, 3.0, np.inf), "both", "4 (95% interval 3 to inf)"),
    ],
)
def test_figures_are_rounded_to_their_intervals_and_a_bound_outwards(figure, side, text):
    assert statement("life", "{figure}", **figure._asdict(), level=0.95, side=side).text == text


def test_sentences_come_before_the_details_are_worked_out(monkeypatch, run):
    events, ranked = [], one_sample.with_ranked
    monkeypatch.setattr(one_sample, "with_ranked", lambda *args: events.append("compared") or ranked(*args))
    with listening(lambda sentence: events.append(sentence.text)):
        analysis = dw.analyse(PUMPS, "weibull")
    assert events[-1] == "compared" and {*events[:-1]} == {*analysis.summary, *analysis.cautions}
    assert flat(analysis).index("only 5 failures") < flat(analysis).index("B10, the age")
    code, out = run("210\n480\n655\n820\n1130\n1200+\n1200+", "--family=weibull")
    assert code == 0 and out.endswith(f"\n\n{analysis}\n")


def test_a_prior_reaches_the_sentences_the_table_and_the_plots(plots):
    priors = {"B10": distributions.LogNormal(np.log(600), 0.1)}
    analysis = dw.analyse(PUMPS, "weibull", intervals="posterior", priors=priors)
    (row,) = analysis.fit.intervals("posterior", of="B10", priors=priors).itertuples()
    assert analysis.key_figures["B10"][:3] == (row.estimate, row.lower, row.upper)
    assert analysis.fit.values("B10")["B10"] < row.lower and "your prior on B10" in analysis.summary[1]
    assert "conflicts" not in flat(analysis)
    again = pickle.loads(pickle.dumps(analysis))
    assert "Prior for B10" in [image["alt"] for image in Page(again.to_html()).images] and str(again) == str(analysis)
    assert band_at(plots[0], 0.1) == approx(row.lower, rel=0.01) and "weibull, with your prior" in legend_of(plots[0])


def test_a_prior_in_the_wrong_unit_is_doubted_before_its_figures():
    priors = {"B10": distributions.LogNormal(np.log(0.3), 0.1)}  # Thousands of hours.
    text = flat(dw.analyse(PUMPS, "weibull", intervals="posterior", priors=priors))
    assert text.index("Beware: The prior conflicts with the data, which alone put B10 at 300") < text.index("B10, the")


@pytest.mark.parametrize("draw", [dw.plot.probability, dw.plot.survival])
def test_a_plot_s_side_and_priors_change_its_band(draw):
    from matplotlib.figure import Figure as Sheet

    def band(**options):
        return draw(dw.fit(PUMPS, "weibull"), ax=Sheet().subplots(), **options).collections[0].get_paths()[0].vertices

    usual, priors = band(kind="posterior"), {"B10": distributions.LogNormal(np.log(600), 0.1)}
    assert all(np.any(band(kind="posterior", **other) != usual) for other in ({"side": "lower"}, {"priors": priors}))
    with pytest.raises(ValueError, match="priors have a say only"):
        band(kind="wald_log", priors=priors)


@pytest.mark.slow
def test_a_weak_subpopulation_is_named_and_only_its_forecast_is_quoted(plots):
    data = dw.Data(np.r_[spaced(40, 300, 1.5), 1000], counts=[6] * 40 + [2760], censored=[0] * 40 + [1])
    analysis = dw.analyse(data, "weibull", intervals="wald", forecast=5000, spares=0.9)
    text, other = flat(analysis), analysis.alternative
    assert "A Weibull with a share that never fails fits far better" in " ".join(analysis.summary)
    assert other.params["p_cure"] == approx(0.92, 0.01)
    assert text.index("does not fit well") < text.index("B10") and "8.0% of the units can fail" in text
    assert [claim.facts["model"] for claim in analysis.claims if claim.topic == "forecast"] == ["cure(weibull)"]
    assert analysis.alternative_forecast.upper < 10 < 300 < analysis.forecast.lower
    assert f"By the better model, a stock of {analysis.alternative_forecast.spares(0.9)} spare" in text
    assert json.loads(analysis.to_json())["alternative"]["params"] == other.params
    assert b"dwjax._" not in pickle.dumps(analysis) and "--family 'cure(weibull)'" in text
    analysis.to_html()
    assert "cure(weibull), which fits better" in legend_of(plots[0])


@pytest.mark.slow
def test_a_warranty_chart_s_returns_and_periods_come_from_the_same_better_model(tmp_path):
    rows = ["Jan,2000,90,50,9,1,0,0", "Feb,2000,,85,55,8,1,0", "Mar,2000,,,95,45,10,1", "Apr,2000,,,,88,52,9"]
    (tmp_path / "chart.csv").write_text("\n".join(["Shipped in,Units,Feb,Mar,Apr,May,Jun,Jul", *rows]))
    analysis = dw.analyse(tmp_path / "chart.csv", "type1", intervals="none", forecast=2)
    better = analysis.alternative_forecast
    assert analysis.alternative.family == "cure(type1)" and 10 * better.expected < analysis.forecast.expected
    assert analysis.returns[["1", "2"]].sum().tolist() == approx(better.periods["expected"].tolist())
    assert "by shipment and period, by the better model" in flat(analysis)


@pytest.mark.slow
def test_a_mixture_is_named_and_a_chance_one_is_doubted_first(monkeypatch):
    lives = np.r_[spaced(20, 100, 2.5), spaced(40, 1000, 4)]
    analysis = dw.analyse(dw.Data(lives, censored=lives > 1250), "weibull", intervals="none")
    assert analysis.alternative.family == "mixture(weibull,weibull)" and "33% of the units form" in flat(analysis)
    monkeypatch.setattr(one_sample.check_fit, "__defaults__", (19,))  # Each replicate of a mixture's fit test is dear.
    lives = np.r_[spaced(8, 400, 9), spaced(52, 1000, 2)]
    analysis = dw.analyse(dw.Data(lives, censored=lives > 1250), "mixture(weibull,weibull)", intervals="none")
    assert str(analysis).startswith("Beware: The second component may be chance")
    assert "may be chance" in analysis.summary[0]


@pytest.mark.slow
def test_extra_zeros_are_named():
    counts = np.round(300 * stats.poisson.pmf(np.arange(14), 6)) + 100 * (np.arange(14) == 0)
    analysis = dw.analyse(dw.Data(np.arange(14), counts=counts), "poisson", intervals="none")
    assert analysis.alternative.family == "zero_inflated(poisson)" and "25% of the counts are extra" in flat(analysis)


@pytest.mark.slow
def test_whole_months_are_times_unless_a_count_is_asked_for(run):
    content = "months,count\n1,9\n2,7\n3,5\n1+,146\n2+,134\n3+,89"
    rounded, counted = (
        json.loads(run(content, flag, "--intervals=none", "--json")[1]) for flag in ("--rounded=up", "--family=type1")
    )
    assert (rounded["family"], rounded["loglik"]) == ("weibull", approx(counted["loglik"]))
    assert re.search(r"scale [\d.]+ months", counted["summary"][0])


@pytest.mark.slow
def test_inspections_are_times():
    data = dw.Data.between([0, 20, 40, 60], [20, 40, 60, np.inf], counts=[60, 25, 9, 6])
    assert dw.analyse(data, intervals="none").fit.params == approx({"scale": 21.71, "beta": 1.027}, rel=5e-4)


def test_curves_that_cross_are_said_to():
    lives, labels = np.r_[spaced(30, 1300, 1.2), spaced(30, 1000, 4)], ["A"] * 30 + ["B"] * 30
    analysis = dw.analyse(lives, "weibull", by=labels, intervals="wald")
    a, b = (stats.weibull_min(fit.params["beta"], scale=fit.params["scale"]) for fit in analysis.groups.fits.values())
    age, text = optimize.brentq(lambda t: a.cdf(t) - b.cdf(t), 300, 2000), " ".join(analysis.summary)
    assert f"cross at about {round(age, -1):.0f}, when {100 * a.cdf(age):.0f}% have failed" in text
    assert "'B' does better up to that age" in text and "The groups differ" in text and "may be chance" not in text
    parallel = dw.analyse(np.r_[lives[30:], 2 * lives[30:]], "weibull", by=labels, intervals="wald")
    assert "cross" not in " ".join(parallel.summary)


def test_no_failures_give_bounds_on_a_forecast_and_in_each_group(run):
    content, flags = "hours,count,lot\n500+,100,a\n1000+,50,b", ["--fixed=beta=2", "--forecast=500"]
    code, out = run(content, *flags, "--json")
    record = json.loads(out)
    # The rate's limits are an exponential's quantiles, so the failures to come are close to geometric.
    ratio = (100 * (1000**2 - 500**2) + 50 * (1500**2 - 1000**2)) / (100 * 500**2 + 50 * 1000**2)
    assert code == 0 and record["forecast"]["upper"] == approx(stats.geom.ppf(0.95, 1 / (1 + ratio)) - 1, abs=1)
    assert f"at most {record['forecast']['upper']} failures" in record["summary"][-1]
    code, out = run(content, *flags, "--by=lot")
    bound = 500 * np.sqrt(100 * np.log(0.9) / np.log(0.05))
    assert code == 0 and re.search(rf"\na +100 +0 +{bound:.1f} +at most \d", out)


def test_labels_that_the_font_lacks_are_left_to_the_browser():
    lives, labels = np.r_[spaced(30, 1300, 1.2), spaced(30, 1000, 4)], ["华东厂"] * 30 + ["<b>"] * 30
    with warnings.catch_warnings(action="error"):
        curves, contrast = Page(dw.analyse(lives, "weibull", by=labels, intervals="wald").to_html()).images
    for image in (curves, contrast):
        kind, content = image["src"].split(",")
        picture = base64.b64decode(content).decode()
        assert kind == "data:image/svg+xml;base64" and re.search("华东厂[^<]*</text>", picture) and "<b>" not in picture
    assert text_table(["lot", "n"], [["华东厂", 1], ["abc", 2]]).splitlines()[1:] == ["华东厂  1", "abc     2"]


@pytest.mark.slow
def test_values_with_zeros_get_a_family_and_a_page(plots):
    analysis = dw.analyse(np.r_[np.zeros(15), spaced(35, 5, 1.3)], intervals="wald_log")
    assert analysis.fit.family == "zero_inflated(weibull)" and analysis.fit.params["p_zero"] == approx(0.3)
    assert "not drawn" not in analysis.to_html()
    paper, bars, survival = plots
    assert paper.lines[0].get_ydata()[0] == approx(15.5 / 50) and survival.lines[1].get_ydata()[0] == approx(0.7)
    assert bars.lines[0].get_ydata()[0] == approx(bars.patches[0].get_height(), abs=1.5)


@pytest.mark.slow
def test_the_scan_never_rules_out_a_threshold_that_matters():
    rng, ruled_out, ratios = np.random.default_rng(0), [], []
    for _ in range(150):
        lives = rng.choice([0, 0.3, 2]) + rng.weibull(rng.choice([0.8, 1.5, 3, 8]), rng.integers(6, 60))
        data = dw.Data(lives, censored=np.arange(len(lives)) < 2)
        ruled_out.append(not may_have_threshold(problem_for(data, "weibull", None, None)))
        loglik = dw.compare(data, ["weibull", "weibull3p"], gof=False).set_index("family")["loglik"]
        ratios.append(2 * (loglik["weibull3p"] - loglik["weibull"]))
    assert np.nanmax(np.array(ratios)[ruled_out]) < 3.2 and np.nanmax(ratios) > 6 and sum(ruled_out) > 50
