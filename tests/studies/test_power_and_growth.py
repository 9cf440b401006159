"""Studies of tests, a folder that grows, and the tables of a paper."""

import json
import shutil
import subprocess
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import dwjax as dw
from dwjax._studies import design, running
from tests.release import record

TRUTH = {"scale": 5, "beta": 2}


def exact(data):
    """That an exponential's scale is at most 1."""
    return jax.scipy.special.gammaincc(data.n, data.x.sum())


def test_power_is_the_exact_one():
    scales, tests = np.array([1, 1.5]), {"LR": {"scale": 1}, "exact": exact}
    truths = [{"scale": each} for each in scales]
    study = dw.study("exponential", truths, 12, tests=tests, replicates=4000, level=0.9, intervals=[])
    limit = stats.chi2.isf(0.1, 1)
    low, high = (optimize.brentq(lambda m: 24 * (m - 1 - np.log(m)) - limit, *ends) for ends in [(0.1, 1), (1, 9)])
    mean = stats.gamma(12, scale=scales / 12)
    expected = np.c_[mean.cdf(low) + mean.sf(high), mean.sf(stats.gamma.isf(0.1, 12) / 12)].ravel()
    assert (abs(study.power["rejected"] - expected) < 3.5 * study.power["rejected_mcse"]).all()
    assert study.power["used"].tolist() == [4000] * 4 and "tests: LR, exact" in str(study)
    assert [line.get_ydata().tolist() for line in dw.plot.power(study).lines[1:]] == [
        study.power["rejected"][i::2].tolist() for i in range(2)
    ]


@pytest.mark.slow
@pytest.mark.optimised
def test_tests_keep_their_level_with_ties_and_on_a_bound():
    names = ["ks", "anderson_darling", "cramer_von_mises"]
    power = dw.study("type1", {"q": 0.6, "beta": 1.3}, 40, tests=names, bootstrap=99, replicates=1500).power
    assert power["rejected"].between(0.03, 0.07).all()
    truth, tests = {"p_zero": 0, "rate": 1.5}, {"LR": {"p_zero": 0}}
    power = dw.study("zero_inflated(poisson)", truth, 400, tests=tests, intervals=[], replicates=3000).power
    assert 0.035 < power["rejected"].item() < 0.06


@pytest.mark.slow
@pytest.mark.optimised
def test_a_test_of_fit_finds_a_wrong_model():
    def two_lots(key, params, n):
        return jax.random.weibull_min(key, 1.0, 6.0, (n,)) * (1 + params["gap"] * (np.arange(n) % 2))

    settings = {"simulate": two_lots, "truth": lambda _: {"beta": 6}, "intervals": [], "bootstrap": 99}
    study = dw.study("weibull", [{"gap": 0}, {"gap": 3}], 50, tests=["ks", "chi_square"], replicates=60, **settings)
    assert (study.power["rejected"][:2] < 0.15).all() and (study.power["rejected"][2:] > 0.9).all()


@pytest.mark.parametrize(
    ("tests", "message"),
    [({"beta": 1}, "must map each name"), ({"LR": {"c": 1}}, "names 'c'"), ({"f": lambda data: data.x}, "one number")],
)
def test_a_bad_test_is_refused(tests, message):
    with pytest.raises(dw.InputError, match=message):
        dw.study("weibull", TRUTH, 10, tests=tests)


@pytest.fixture
def computed(monkeypatch):
    """The blocks that are computed. Each has 100 replicates."""
    blocks, usual = [], running.outcomes_of
    monkeypatch.setattr(design.Design, "block_size", lambda *_: 100)
    monkeypatch.setattr(running, "outcomes_of", lambda *given: blocks.extend(given[1].blocks) or usual(*given))
    return blocks


def test_a_folder_grows_and_keeps_its_finished_blocks(tmp_path, computed):
    def study(n, replicates, censor_at, **settings):
        computed.clear()
        tests = {"LR": {"beta": 2}, "own": exact}
        return dw.study("weibull", TRUTH, n, replicates=replicates, censor_at=censor_at, tests=tests, **settings)

    study(20, 150, 6, out=tmp_path)
    study([10, 20], 170, 6, out=tmp_path)
    assert sorted(computed) == [(0, 0, 100), (0, 100, 70), (1, 100, 70)]
    grown = study([10, 20], 300, [9, 6], out=tmp_path)
    assert len(computed) == 10 and len(list(tmp_path.glob("*.npz"))) == 12
    for other in (dw.load_study(tmp_path), study([10, 20], 300, [9, 6])):
        for table in ("point", "coverage", "power"):
            pd.testing.assert_frame_equal(getattr(grown, table), getattr(other, table), rtol=1e-7)
    for smaller in [([10, 20], 200, [9, 6]), (20, 300, [9, 6]), ([10, 20], 300, 6)]:
        with pytest.raises(dw.InputError, match="another design"):
            study(*smaller, out=tmp_path)


@pytest.mark.slow
def test_a_released_folder_grows(tmp_path):
    folder = shutil.copytree(Path(record.__file__).parent / "stored" / "format3", tmp_path / "study")
    before, arguments = dw.load_study(folder).estimates(), record.grid_study()
    replicates = json.loads((folder / "study.json").read_text())["design"]["replicates"]
    after = dw.study(**arguments | {"replicates": replicates + 7, "out": folder}).estimates()
    assert after["replicate"].max() == replicates + 6
    assert after[after["replicate"] < replicates]["estimate"].to_numpy() == approx(before["estimate"], nan_ok=True)


def test_boxes_come_from_the_study_without_running_it_again(computed, monkeypatch):
    study = dw.study("weibull", TRUTH, 10, replicates=1000)
    estimates = study.estimates().query("parameter == 'beta'")["estimate"].to_numpy()
    monkeypatch.setattr(running, "_computed", None)
    ends = np.unique(np.concatenate([line.get_xdata() for line in dw.plot.estimates(study, "beta").lines]))
    assert (estimates[:, None] <= ends).mean(0) == approx([0.05, 0.25, 0.5, 0.75, 0.95], abs=0.01)
    assert study.point["mse"][1] == approx(np.mean((estimates - 2) ** 2))


def test_the_wide_layout(tmp_path):
    methods = {"mle": "mle", "L_S{&}": "least_squares"}
    study = dw.study("weibull", {"scale": 5000, "beta": 2}, [10, 40], methods=methods, replicates=400)
    latex = study.to_latex(layout="wide")
    rows = [[cell.strip(" $\\") for cell in line.split(" & ")] for line in latex.splitlines() if " & " in line]
    assert rows[0][-2:] == ["mle", r"L\_S\{\&\}"] and len(rows) == 9 and latex.count("midrule") == 2
    point = study.point.set_index(["n", "parameter", "method"])
    for row, key, figure in [(rows[1], (10, "scale", "mle"), "bias"), (rows[8], (40, "beta", "mle"), "mse")]:
        error = point.loc[key, f"{figure}_mcse"]
        assert float(row[-2]) == approx(point.loc[key, figure], abs=max(error, 0.5))
        assert len(row[-2].partition(".")[2]) == max(-np.floor(np.log10(error)), 0)
    if shutil.which("pdflatex"):
        document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{latex}\end{{document}}"
        subprocess.run(["pdflatex", "-halt-on-error"], input=document, text=True, cwd=tmp_path, check=True)
