"""The command's forecasts, replacement, contrasts and repairs agree with the library, in each form of output."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import dwjax as dw
from dwjax._cli.main import main

HOURS, RUNNING = np.array([210, 480, 655, 820, 1130, 1200, 1200, 400, 700]), np.arange(9) > 4
USAGE, LOTS, CAUSES = np.array([0] * 5 + [100, 900, 500, 2000]), np.array(list("ababababa")), [*"xyxyx", *[""] * 4]
FLEET = dw.Data(HOURS, censored=RUNNING)
ROWS = zip(HOURS, RUNNING, USAGE, LOTS, CAUSES, strict=True)
FILES = {
    "fleet.csv": "hours,rate,lot,cause\n"
    + "".join(f"{t}{'+' * int(on)},{u or ''},{g},{c}\n" for t, on, u, g, c in ROWS),
    "chart.csv": "Shipped in,Units shipped,Feb,Mar,Apr\nJan,200,2,5,7\nFeb,180,,3,4\nMar,240,,,3\n",
    "trucks.csv": "truck,hours\nA,30\nA,95\nA,140\nA,175\nA,198\nA,200+\nB,60\nB,130\nB,160\nB,180+\nC,110\nC,120+\n",
    "growth.csv": "Cumulative hours\n3\n11\n40\n95\n260\n510\n",
    "late.csv": "truck,hours\nA,30\nA,50+\nA,95\n",
    "negative.csv": "hours,rate\n5,\n9,\n7+,-2\n",
    "modes.csv": "hours,lot,cause\n"
    + "".join(
        f"{round(t * k)},{g},{c}\n" for g, k in (("a", 1), ("b", 2)) for t, c in zip(HOURS, "xyxyxyyx", strict=False)
    )
    + "1500+,a,\n1500+,b,\n",
}
FIT = "fleet.csv --family weibull --intervals wald_log --ignore cause"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        Path(name).write_text(content)


@pytest.fixture
def run(capsys):
    def call(line):
        code, (out, err) = main(["fit", *line.split(), "--json"]), capsys.readouterr()
        assert code == 0, err
        return json.loads(out)

    return call


@pytest.mark.parametrize(
    ("flags", "given"),
    [
        ("", {}),
        ("--replace", {"replace": True}),
        ("--warranty 1500", {"until": 1500}),
        ("--shipments 0=3,1.5=2 --periods 4", {"shipments": {0: 3, 1.5: 2}, "periods": 4}),
    ],
)
def test_a_forecast(run, flags, given):
    found = run(f"{FIT} --forecast 2 --usage rate --spares 0.8 {flags}")
    ahead = dw.fit(FLEET, "weibull").forecast(2, usage=USAGE, **given)
    assert found["forecast"]["periods"] == [pytest.approx(row) for row in ahead.periods.to_dict("records")]
    assert found["spares"] == {"chance": 0.8, "stock": ahead.spares(0.8)} and "by_row" not in found["forecast"]


def test_each_group_has_its_own_use_replacement_and_contrast(run):
    found = run(f"{FIT} --by lot --forecast 1 --usage rate --costs 1,9 --contrast median --against b")
    groups = dw.fit_groups(FLEET, LOTS, "weibull")
    for part, (lot, fit) in zip(found["groups"], groups.fits.items(), strict=True):
        assert part["forecast"]["expected"] == pytest.approx(fit.forecast(1, usage=USAGE[lot == LOTS]).expected)
        assert float(part["replacement"]["age"]) == pytest.approx(fit.replacement(1, 9).age)
    assert found["contrast"] == [pytest.approx(groups.contrast("median", against="b").iloc[0].to_dict())]
    own = dw.analyse(FLEET, "weibull", intervals="wald_log", by=LOTS, forecast=1, usage=USAGE)
    assert own.parts["b"].forecast.expected == pytest.approx(found["groups"][1]["forecast"]["expected"])


@pytest.mark.slow
def test_groups_and_modes_together(run):
    found = run("modes.csv --intervals wald_log --by lot --mode cause --forecast 300")
    assert [row["mode"] for row in found["contrast"]] == [None, "x", "y"]
    hours, causes = np.r_[2 * HOURS[:8], 1500], [*"xyxyxyyx", None]
    modes = dw.fit_modes(dw.Data(hours, censored=np.arange(9) == 8), causes, "weibull")
    betas = {row["mode"]: row["beta"] for row in found["modes"] if row["group"] == "b"}
    assert betas == pytest.approx({mode: fit.params["beta"] for mode, fit in modes.fits.items()})
    assert found["groups"][1]["forecast"]["expected"] == pytest.approx(modes.forecast(300).expected)


@pytest.mark.slow
def test_a_chart_is_carried_on(run):
    found = run("chart.csv --family type1 --intervals wald_log --forecast 2 --shipments 1=250")
    assert [row["shipment"] for row in found["returns"]] == ["Jan", "Feb", "Mar", "new at 1"]
    assert sum(row["1"] for row in found["returns"]) == pytest.approx(19.7883, rel=1e-5)


def test_repairs(run):
    found = run("trucks.csv --repairable --system truck --forecast 25 --usage 2 --of MCF(100) --side lower")
    assert found["params"] == pytest.approx({"scale": 98.4234, "beta": 2.00755}, rel=3e-6)
    assert found["forecast"]["expected"] == pytest.approx(5.98906, rel=2e-6)
    limits = {row["quantity"]: (row["lower"], row["upper"]) for row in found["intervals"]}
    assert limits["MTBF"][1] == "inf" and limits["MCF(100)"][0] == 0 and 0 < limits["beta"][0] < limits["beta"][1] < 9


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("trucks.csv", "rises within each"),
        ("trucks.csv", "--repairable --system truck if these"),
        ("growth.csv", "is called cumulative; give --repairable if"),
        ("trucks.csv --repairable", "may name several systems"),
        ("trucks.csv --system truck", "--repairable"),
        ("trucks.csv --repairable --system truck --costs 1,5", "--costs is for lives"),
        ("late.csv --repairable --system truck", "line 4: a repair at 95 comes after"),
        ("negative.csv --forecast 1 --usage rate", "line 4"),
        (f"{FIT} --usage rate", "--usage is for a forecast"),
        (f"{FIT} --ignore rate --costs 0,5", "planned replacement must be a positive"),
        (f"{FIT} --ignore rate --contrast B10", "give --by too"),
        (f"{FIT} --ignore rate --forecast 2 --spares 95", "such as 0.95"),
        (f"{FIT} --ignore rate --forecast 2 --by lot --shipments 1=5", "cannot go with --by"),
    ],
)
def test_questions_and_refusals(capsys, line, message):
    assert main(["fit", *line.split()]) == 2 and message in capsys.readouterr().err


def test_the_question_can_be_answered_either_way(run):
    assert run("growth.csv --repairable")["params"]["beta"] < 0.5
    assert run("growth.csv --column 1 --family weibull --intervals none")["family"] == "weibull"
    assert run("trucks.csv --ignore truck --family weibull --intervals none")["n"] == 12


@pytest.mark.slow
def test_each_has_a_sentence_and_a_plot():
    lives = {"family": "weibull", "intervals": "wald_log", "usage": USAGE, "forecast": 2, "replace": True}
    wanted = {
        dw.analyse(FLEET, costs=(1, 9), **lives): ["A stock of", "replace at the age", "Cost of repl", "by period"],
        dw.analyse(FLEET, by=LOTS, **lives): ["truly the greater", "Ratios between groups"],
        dw.analyse("trucks.csv", repairable=True, system="truck"): ["(MTBF) is", "Mean cumulative function"],
    }
    for analysis, texts in wanted.items():
        page, stored = analysis.to_html(), pickle.dumps(analysis)
        assert [text for text in texts if text not in page] == [] and b"pandas" not in stored
        assert pickle.loads(stored).to_json() == analysis.to_json()
