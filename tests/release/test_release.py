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

import dwjax as dw
from tests.release import record

RELEASE = Path(__file__).parent / "stored" / "7be1dad"
FACTS = json.loads((RELEASE / "facts.json").read_text())
PICKLES = pickle.loads((RELEASE / "objects.pickle").read_bytes())


def test_names_and_signatures_stay():
    now = record.signatures()
    assert not FACTS["signatures"].keys() - now.keys()
    for name, released in FACTS["signatures"].items():
        if released is None:
            continue
        positional = [parameter for parameter in released if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        assert all(parameter in now[name] for parameter in released), name
        required = [
            parameter for parameter in now[name] if parameter[2] == "required" and parameter[1] != "VAR_KEYWORD"
        ]
        assert all(parameter in released for parameter in required), name


def test_flags_stay():
    now = record.flags()
    for command, released in FACTS["flags"].items():
        assert {*released} <= {*now[command]}


def test_json_keys_stay(tmp_path):
    assert not {*FACTS["json"]} - {*record.json_keys(tmp_path)}


@pytest.mark.parametrize("name", PICKLES)
def test_pickles_open_and_work(name):
    item = pickle.loads(PICKLES[name])
    np.testing.assert_allclose(record.numbers(item), FACTS["numbers"][name], rtol=1e-6)

    again = pickle.dumps(item)
    words = [argument for _, argument, _ in pickletools.genops(again) if isinstance(argument, str)]
    assert not [word for word in words if word.startswith("dwjax.") and "._" in word]
    np.testing.assert_allclose(record.numbers(pickle.loads(again)), FACTS["numbers"][name], rtol=1e-6)


@pytest.mark.parametrize("name", ["Fit", "Fit censored", "Fit least_squares", "Regression"])
def test_an_old_result_computes_anew(name):
    old = pickle.loads(PICKLES[name])
    table = old.intervals("wald")
    assert (table["lower"] < table["estimate"]).all() and (table["estimate"] < table["upper"]).all()
    if name == "Fit least_squares":  # Its option must have come through.
        new = dw.fit(record.TIMES, "weibull", method="least_squares", ranks="median")
        assert_frame_equal(old.bootstrap(30).to_frame(), new.bootstrap(30).to_frame())


def test_a_pickle_opens_before_dwjax_is_imported():
    script = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read()).family)"
    assert subprocess.check_output([sys.executable, "-c", script], input=PICKLES["Fit"]).strip() == b"type1"


@pytest.mark.slow
@pytest.mark.parametrize("name", record.posterior_studies())
def test_a_study_with_posterior_intervals_resumes_to_its_numbers(name, tmp_path):
    folder = shutil.copytree(RELEASE / name, tmp_path / name)
    stored = dw.load_study(folder)
    min(folder.glob("*.npz")).unlink()
    resumed = dw.study(**record.posterior_studies()[name], out=folder)
    assert_frame_equal(resumed.point, stored.point, rtol=1e-6)
    assert_frame_equal(resumed.coverage, stored.coverage, rtol=1e-5)
