"""The analysis as a library call, and what it chooses unasked."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import dwjax as dw
from dwjax._cli.main import main
from tests.conftest import SHARED

RUNNING = "hours\n500+\n800+\n1000+\n1000+\n1200+"
LIVES = np.round(30 * np.random.default_rng(2).weibull(2.5, 25)).astype(int)


@pytest.fixture
def write(tmp_path):
    def written(content):
        (tmp_path / "data.csv").write_text(content)
        return str(tmp_path / "data.csv")

    return written


def test_it_is_what_the_command_does(capsys):
    analysis = pickle.loads(pickle.dumps(dw.analyse("repair-times")))
    assert main(["fit", "repair-times", "--json"]) == 0
    assert capsys.readouterr().out == analysis.to_json() + "\n"
    assert "hazard falls" in analysis.summary[1] and analysis.recommended == "posterior"


def test_the_bearing_cage_needs_no_flag(public_data):
    analysis = dw.analyse(SHARED / "bearing_cage.csv")
    assert "6 failures and 1,697 running units: scale 12,000 hours, beta 2.0" in analysis.summary[0]
    assert "cannot rule out" in analysis.summary[1] and "3,900 hours" in analysis.summary[2]
    assert "only 6 failures" in analysis.cautions[0] and "far beyond" in analysis.cautions[1]


def test_a_real_threshold_is_found(public_data):
    assert dw.analyse(SHARED / "alloy_t7987.csv", intervals="none").fit.family == "weibull3p"


@pytest.mark.slow
@pytest.mark.parametrize(("header", "discrete"), [("hours", False), ("defects", True)])
def test_the_header_tells_times_from_counts(write, header, discrete):
    analysis = dw.analyse(write("\n".join([header, *map(str, LIVES)])), intervals="none")
    assert (analysis.fit.start is not None) == discrete


def test_counts_get_their_own_sentences():
    summary = " ".join(dw.analyse("software-failures", "type3", intervals="wald").summary)
    assert "62 counts" in summary and "mean count" in summary and "hazard" not in summary


@pytest.mark.slow
def test_a_better_yardstick_is_named_but_not_chosen():
    lives = stats.lognorm.ppf((np.arange(60) + 0.5) / 60, 2)
    analysis = dw.analyse(dw.Data(lives, counts=[7] * 60), intervals="none")
    assert analysis.fit.family.startswith("weibull") and analysis.alternative.family == "lognormal"


def test_no_failures_give_a_bound(write, capsys):
    assert main(["fit", write(RUNNING)]) == 1 and "--fixed beta=" in capsys.readouterr().err
    assert main(["fit", write(RUNNING), "--fixed", "beta=2", "--json"]) == 0
    (row, _) = json.loads(capsys.readouterr().out)["intervals"]
    assert (row["kind"], row["lower"], row["upper"]) == ("weibayes", approx(1202.244), "inf")


@pytest.mark.slow
def test_no_maximum_is_offered_the_posterior():
    data = dw.Data([13760, 13467, 12011, 7798, 7928], censored=[0, 1, 1, 1, 1])
    with pytest.raises(dw.EstimationError, match="--intervals posterior"):
        dw.analyse(data, "weibull")
    analysis = dw.analyse(data, "weibull", intervals="posterior")
    assert analysis.fit is None and analysis.intervals["lower"].notna().all() and "prior" in analysis.summary[-1]


def test_one_side():
    analysis = dw.analyse(LIVES + 0.5, "weibull", intervals="profile", side="lower", of=["B10", "alpha"])
    both = analysis.fit.intervals("profile", of="B10", level=0.9)
    assert analysis.key_figures["B10"].lower == approx(both["lower"].item())
    assert "at least" in analysis.summary[2] and "alpha here is" in str(analysis)


@pytest.mark.slow
@pytest.mark.parametrize("flag", ["by", "mode"])
def test_modes_keep_every_unit(write, flag):
    rows = zip([12, 30, 55, 190, 140, 240, 260, 300, 300], ["Leak"] * 4 + ["Wear"] * 3 + ["Suspended"] * 2, strict=True)
    file = write("hours,failure mode\n" + "\n".join(f"{time},{mode}" for time, mode in rows))
    record = json.loads(dw.analyse(file, intervals="wald", forecast=50, **{flag: "failure mode"}).to_json())
    assert [(part["n"], part["params"]["scale"]) for part in record["groups"]] == [
        (9, approx(513.046)),
        (9, approx(308.121)),
    ]
    gain = sum(
        (350 / scale) ** beta - (300 / scale) ** beta for scale, beta in [(513.046, 0.674662), (308.121, 3.60581)]
    )
    assert record["forecast"]["expected"] == approx(-2 * np.expm1(-gain), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "flags", "scale"),
    [
        ("t\n1\n2\n2.5\n3\n4\n4.5\n5\n7", {"limit": 8}, 4.274868),
        ("t\n0\n0\n1\n1\n1\n2\n2\n3\n3\n4\n5\n7", {"rounded_to": 1}, 2.557432),
        ("t,w\n2.1,1.5\n3.4,0.5\n5+,2.25\n6.2,1\n7.7,0.75\n9.5+,1.2", {"weights": "w"}, 8.532487),
    ],
)
def test_more_kinds_of_data_from_a_file(write, content, flags, scale):
    analysis = dw.analyse(write(content), "weibull", intervals="wald", **flags)
    assert analysis.fit.params["scale"] == approx(scale) and 0 < analysis.gof.pvalue <= 1


@pytest.mark.slow
def test_a_large_fleet_leaves_out_what_is_dear():
    data = dw.Data([3e3, 5e3, 8e3, 9e3], counts=[40, 90, 200, 10**7], censored=[0, 0, 0, 1])
    analysis = dw.analyse(data, "weibull", rounded="no")
    assert "bootstrap" not in analysis.intervals["kind"].tolist() and "left out" in analysis.warnings[0]


def test_regress_gives_the_reference_fit(public_data, capsys, tmp_path):
    line = [
        str(SHARED / "capacitor_regression.csv"),
        "hours ~ temperature + voltage",
        "--at",
        "temperature=150,voltage=100",
    ]
    assert main(["regress", *line, "--json", "--report", str(tmp_path / "r.html")]) == 0
    record, (intercept, by_heat, by_volts, beta) = (
        json.loads(capsys.readouterr().out),
        (13.40701688, -0.02890466, -0.00591082, 1 / 0.3638092),
    )
    assert list(record["params"].values()) == approx([intercept, by_heat, by_volts, beta], rel=1e-6)
    assert record["coefficients"][2]["time_ratio"] == approx(np.exp(by_volts))
    life = np.exp(intercept + 150 * by_heat + 100 * by_volts) * (-np.log(0.9)) ** (1 / beta)
    assert record["predictions"][0]["estimate"] == approx(life, rel=1e-5)
    assert "extrapolated" in record["cautions"][-1]
    assert str(SHARED) not in (tmp_path / "r.html").read_text()


def test_regress_names_the_line(write, capsys):
    assert main(["regress", write("hours,volts\n5,1\n7,\n9,3"), "hours ~ volts"]) == 2
    assert "line 3" in capsys.readouterr().err


@pytest.mark.parametrize("line", [["--version"], ["fit", "--help"], ["fit", "--no-such-flag"]])
def test_help_loads_no_jax(line):
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "dwjax", *line], capture_output=True, text=True)
    assert "dwjax._cli" in done.stderr and "jaxlib" not in done.stderr and "numpy" not in done.stderr


def test_the_summary_keeps_the_note_on_an_interval_that_it_quotes():
    def doubts(**options):
        return [line for line in dw.analyse(LIVES[:8] + 0.5, "weibull", **options).cautions if "Take care" in line]

    assert "B10: covers too little" in doubts(intervals="wald")[0]
    assert not doubts(intervals="posterior", method="least_squares")
