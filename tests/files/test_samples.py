"""Files in the layouts that people keep give their reference fit, at once or by the printed advice."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

from dwjax._cli.main import main
from dwjax._files.read import read

from .advice import follow

SAMPLES = Path(__file__).parent / "samples"
PUBLIC = Path(__file__).parents[3] / "shared" / "data"
INDEX = {row["file"]: row for row in csv.DictReader((SAMPLES / "index.csv").read_text().splitlines())}
ANSWERS = {
    "status-removal-reason.csv": ["--event Reason=Failure"],
    "status-tick.csv": ["--censored 'Still running=x'"],
    "status-blank-mode.csv": ["--censored 'Failure mode='"],
    "status-star.csv": ["--censored 'Flag=*'"],
    "status-1-2.csv": ["--event status=2"],
    "unit-mixed.csv": ["--unit hours"],
    "unit-column.csv": ["--unit hours"],
    "magnitude-suffix.csv": ["--factor M=1000000 --factor k=1000"],
    "dates-still-running.csv": ["--as-of 2025-06-30"],
    "blank-failure-date.csv": ["--censored 'Failure date='"],
    "footer-unknown-words.csv": ["--footer 2"],
    "footer-unlabelled.csv": ["--footer 1"],
    "less-than-and-flag.csv": ["--left-censored censored=TRUE"],
    "truncation-column.csv": ["--limit TruncTime"],
}


def weibull_fit(data):
    """Scale and beta by SciPy alone."""
    lower, exact = np.maximum(data.lower, 0), ~data.censored
    entry = 0 if data.entry is None else data.entry

    def loss(logs):
        scale, beta = np.exp(logs)
        low, high = (lower / scale) ** beta, (data.upper / scale) ** beta
        terms = (entry / scale) ** beta - low
        if data.limit is not None:
            terms -= np.log(-np.expm1(-((data.limit / scale) ** beta)))
        terms[exact] += np.log(beta * low[exact] / lower[exact])
        terms[~exact] += np.log(-np.expm1(low[~exact] - high[~exact]))
        return -data.counts @ terms

    start = np.array([np.log(lower.max()), 0])
    options = {"xatol": 1e-8, "initial_simplex": start + np.array([[0, 0], [0.5, 0], [0, 0.5]])}
    return np.exp(optimize.minimize(loss, start, method="Nelder-Mead", options=options).x)


@pytest.mark.parametrize("name", [name for name in INDEX if INDEX[name]["outcome"] != "refuse"])
def test_sample(name):
    expected = INDEX[name]
    assert (expected["outcome"] == "ask") == (name in ANSWERS)
    (reading,), unasked = follow(SAMPLES / name, ANSWERS.get(name, []), expected["flags"])
    facts = reading.as_dict()
    assert not unasked
    assert (facts["n"], facts["n"] - facts["censored"]) == (int(expected["n"]), int(expected["failures"]))
    assert weibull_fit(reading.data) == pytest.approx([float(expected["scale"]), float(expected["beta"])], rel=2e-5)


def test_formulas_that_were_never_calculated_are_refused():
    with pytest.raises(ValueError, match=r"line 2: 'censored' is a formula with no saved result; open the workbook"):
        read(SAMPLES / "formulas-never-calculated.xlsx")


@pytest.mark.parametrize(
    ("name", "answer"),
    [("left-censored-flag.csv", "--left-censored detected=0"), ("prefixed-xml.xlsx", "--event mode=seal")],
)
def test_with_no_flags_the_question_offers_them(name, answer):
    (reading,), unasked = follow(SAMPLES / name, [answer])
    assert not unasked and reading.data.failures == int(INDEX[name]["failures"])


def test_what_the_account_says_of_the_samples():
    assert follow(SAMPLES / "left-right-words.csv", [])[0][0].notes == []
    assert follow(SAMPLES / "symbol-in-header.csv", [])[0][0].unit == "cycles"


def test_hidden_rows_get_a_note():
    assert "hidden rows were read too (2)" in follow(SAMPLES / "hidden-rows.xlsx", [])[0][0].summary


needs_public_data = pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public data sets are not redistributed")


@needs_public_data
@pytest.mark.parametrize(
    ("name", "answers", "n", "censored", "measures"),
    [
        ("alloy_t7987", [], 72, 5, "amount"),
        ("ball_bearings", [], 23, 0, "amount"),
        ("bearing_cage", [], 1703, 1697, "amount"),
        ("capacitor_regression", ["--column hours"], 64, 32, "amount"),
        ("cycles_to_pregnancy", ["--event pregnant"], 586, 19, None),
        ("device_g_modes", [], 30, 8, "amount"),
        ("freight", ["--column broken"], 10, 0, None),
        ("glass_fibres_1p5cm", [], 63, 0, "amount"),
        ("power_transformer_left_truncated", [], 1650, 1332, "amount"),
        ("shock_absorbers", [], 38, 27, "amount"),
        ("strikes", ["--column strikes"], 108, 0, "count"),
        ("turbine_cracks_interval", [], 167, 73, None),
    ],
)
def test_public_data(name, answers, n, censored, measures):
    (reading,), unasked = follow(PUBLIC / f"{name}.csv", answers)
    assert (reading.data.n, reading.as_dict()["censored"], reading.measures, unasked) == (n, censored, measures, [])


@needs_public_data
def test_each_mode_of_device_g():
    wearout, surge = follow(PUBLIC / "device_g_modes.csv", [], "--by mode")[0]
    assert weibull_fit(wearout.data) == pytest.approx([340.3842, 4.337282], rel=1e-5)
    assert weibull_fit(surge.data) == pytest.approx([449.4689, 0.670993], rel=1e-5)


@needs_public_data
@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        *("alloy_t7987.csv", "bearing_cage.csv", "device_g_modes.csv --by mode", "glass_fibres_1p5cm.csv"),
        *("capacitor_regression.csv --column hours", "power_transformer_left_truncated.csv", "shock_absorbers.csv"),
        *("more/applianceb.csv", "more/fan.csv", "more/lung.csv --column time --event status=2"),
    ],
)
def test_public_data_get_no_question_about_rounding(line):
    name, *flags = line.split()
    assert main(["fit", str(PUBLIC / name), *flags, "--family=weibull", "--intervals=none"]) == 0
