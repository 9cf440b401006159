"""What a release offered and stored keeps working. Never regenerate `stored`: it stands for what users have."""

import json
import pickle
import pickletools
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import ndtr

import dwjax as dw
from dwjax._inference import likelihood_ratio
from tests.release import record

STORED = Path(__file__).parent / "stored"
RELEASES = ["7be1dad", "698c7bb", "9c88c5b", "format4", "d73314a"]
FACTS = {release: json.loads((STORED / release / "facts.json").read_text()) for release in RELEASES}
PICKLES = {release: pickle.loads((STORED / release / "objects.pickle").read_bytes()) for release in RELEASES}
STUDIES = {f"7be1dad/{name}": arguments for name, arguments in record.posterior_studies().items()}
STUDIES["698c7bb/every-kind"] = record.every_kind_study()
STUDIES["format3"] = record.grid_study()
STUDIES |= {f"d73314a/{name}": arguments for name, arguments in record.varied_studies().items()}
# CHANGELOG.md lists these, which now give the recommended kind.
NEW_DEFAULTS = {(f"{name}.intervals", "kinds"): "None" for name in ("Fits", "Groups")} | {("Fit.band", "kind"): "None"}
NEW_DEFAULTS |= {(f"Regression.{name}", "kinds"): "None" for name in ("predict_intervals", "acceleration")}
NEW_DEFAULTS |= {(f"plot.{name}", "kind"): "'auto'" for name in ("survival", "probability")}
each_release = pytest.mark.parametrize("release", RELEASES)


@each_release
def test_names_and_signatures_stay(release):
    now = record.signatures()
    assert not FACTS[release]["signatures"].keys() - now.keys()
    for name, released in FACTS[release]["signatures"].items():
        if released is None:
            continue
        released = [[*each[:2], NEW_DEFAULTS.get((name, each[0]), each[2])] for each in released]
        positional = [parameter for parameter in released if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in released), name
        required = [
            parameter for parameter in now[name] if parameter[2] == "required" and parameter[1] != "VAR_KEYWORD"
        ]
        assert all(parameter in released for parameter in required), name


@each_release
def test_flags_stay(release):
    now = record.flags()
    for command, released in FACTS[release]["flags"].items():
        assert {*released} <= {*now[command]}


def test_json_keys_stay(tmp_path):
    assert not {key for facts in FACTS.values() for key in facts["json"]} - {*record.json_keys(tmp_path)}


@pytest.mark.parametrize(("release", "name"), [(release, name) for release in RELEASES for name in PICKLES[release]])
def test_pickles_open_and_work(release, name, monkeypatch):
    # A p-value is worked out anew, and the stored figures are from before its correction for small samples.
    monkeypatch.setattr(likelihood_ratio, "_HARMLESS", np.inf)
    monkeypatch.setattr(dw.Regression, "_pvalues", lambda _, z: 2 * ndtr(-np.abs(z)))
    item, expected = pickle.loads(PICKLES[release][name]), FACTS[release]["numbers"][name]
    np.testing.assert_allclose(record.numbers(item), expected, rtol=1e-6)

    again = pickle.dumps(item)
    words = [argument for _, argument, _ in pickletools.genops(again) if isinstance(argument, str)]
    assert not [word for word in words if word.startswith("dwjax.") and "._" in word]
    assert not [word for word in words if word.startswith(("pandas", "formulaic"))], "another version may not have it"
    np.testing.assert_allclose(record.numbers(pickle.loads(again)), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["Fit", "Fit censored", "Fit least_squares", "Regression"])
@each_release
def test_an_old_result_computes_anew(release, name):
    old = pickle.loads(PICKLES[release][name])
    table = old.intervals("wald")
    assert (table["lower"] < table["estimate"]).all() and (table["estimate"] < table["upper"]).all()
    if name == "Fit least_squares":  # Its option must have come through.
        new = dw.fit(record.TIMES, "weibull", method="least_squares", ranks="median")
        assert_frame_equal(old.bootstrap(30).to_frame(), new.bootstrap(30).to_frame())


@pytest.mark.parametrize("name", ["Analysis", "Analysis groups", "Analysis modes"])
def test_an_old_analysis_gives_its_text_and_page(name):
    old = pickle.loads(PICKLES["698c7bb"][name])
    assert json.loads(old.to_json())["summary"] == old.summary and "B10" in str(old)
    assert "12 rows: 10 failures, 2 censored" in old.to_html()


def test_a_pickle_opens_before_dwjax_is_imported():
    script = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read()).family)"
    stored = PICKLES["7be1dad"]["Fit"]
    assert subprocess.check_output([sys.executable, "-c", script], input=stored).strip() == b"type1"


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_study_resumes_to_its_numbers(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "study")
    stored = dw.load_study(folder)
    min(folder.glob("*.npz")).unlink()
    resumed = dw.study(**STUDIES[name], out=folder)
    assert_frame_equal(resumed.point, stored.point, rtol=1e-6)
    by_points = stored.coverage["kind"].isin(["posterior", "hpd"])  # A missed posterior now gets other points.
    assert_frame_equal(resumed.coverage[~by_points], stored.coverage[~by_points], rtol=1e-5)
    assert_frame_equal(resumed.coverage[by_points], stored.coverage[by_points], rtol=1e-2)
