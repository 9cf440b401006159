import json

import pytest
from pytest import approx

import dwjax as dw
from dwjax._cli.main import main
from tests.analysis.test_report import Page
from tests.planning.test_demonstration import PUMPS

SHOW = ["plan", "demonstration", "--reliability", "0.9", "--at", "100", "--beta", "1.5"]
ESTIMATE = ["plan", "life-test", "--intervals", "wald_log", "--duration", "600"]
TRUTH = ["--truth", "scale=1000,beta=2"]


def write_pumps(folder):
    rows = (f"{x:g},{'running' if running else 'failed'}" for x, running in zip(PUMPS.x, PUMPS.censored, strict=True))
    (path := folder / "pumps.csv").write_text("\n".join(["hours,status", *rows]))
    return str(path)


def test_the_answer_comes_first(capsys):
    assert main([*SHOW, "--duration", "48", "--unit", "hours", "--truth", "scale=1000,beta=1.5"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert text.startswith("Test 86 units for 48 hours each.") and "the chance of passing is 40%" in text
    assert " 136 " in text and "If beta is not as assumed" in text


def test_the_command_agrees_with_the_library(capsys, tmp_path):
    fit, data = dw.fit(PUMPS, "weibull"), ["--data", write_pumps(tmp_path), "--json"]
    assert main([*SHOW, "--units", "20", *data]) == 0
    found, plan = json.loads(capsys.readouterr().out), dw.plan_demonstration(0.9, 100, beta=1.5, units=20)
    assert (found["duration"], found["pass_probability"]) == approx((plan.duration, plan.pass_probability(fit)))
    assert main([*ESTIMATE, "--units", "30", *data]) == 0
    found, plan = json.loads(capsys.readouterr().out), dw.plan_life_test(fit, units=30, duration=600, kind="wald_log")
    assert (found["ratio"], found["no_estimate"], found["unit"]) == approx((plan.ratio, plan.no_estimate, "hours"))


def test_a_discrete_family_counts_cycles(capsys):
    assert main([*SHOW, "--units", "20", "--family", "type1", "--truth", "scale=1000,beta=1.5", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["duration"] == 127 and found["pass_probability"] == approx(2.718281828 ** (-20 * 0.127**1.5))


@pytest.mark.parametrize(
    ("line", "plots"),
    [
        ([*SHOW, "--units", "3"], ["Chance of passing"]),
        ([*ESTIMATE, "--ratio", "3"], ["Precision against units", "Precision against duration"]),
    ],
)
def test_the_page(line, plots, tmp_path, capsys):
    report = tmp_path / "plan.html"
    assert main([*line, "--data", write_pumps(tmp_path), "--json", "--report", str(report)]) == 0
    page, found = Page(report.read_text()), json.loads(capsys.readouterr().out)
    assert [image["alt"] for image in page.images] == plots
    assert {*found["summary"], *found["cautions"]} <= {*page.text} and str(tmp_path) not in report.read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (SHOW, "give one of units and duration"),
        ([*SHOW, "--units", "5", "--duration", "9"], "not both"),
        ([*SHOW, "--units", "5", "--reliability", "1"], "no test can show a reliability of 1"),
        ([*SHOW, "--unit", "5"], "did you mean --units 5"),
        ([*SHOW, "--units", "5", "--family", "gamma"], "--family has no effect"),
        ([*SHOW, "--units", "5", "--seed", "1"], "--seed has no effect"),
        ([*SHOW, "--units", "5", *TRUTH, "--column", "x"], "--column has no effect"),
        ([*SHOW, "--units", "5", "--truth", "scale=3"], "each of scale, beta"),
        ([*ESTIMATE, "--ratio", "2"], "--truth"),
        ([*ESTIMATE, *TRUTH], "give two of"),
        ([*ESTIMATE, *TRUTH, "--data", "repair-times"], "not both"),
        ([*ESTIMATE, "--ratio", "2", "--data", "repair-times", "--by", "x"], "neither --by"),
    ],
)
def test_refusals(line, message, capsys):
    assert main(line) == 2
    assert message in capsys.readouterr().err
