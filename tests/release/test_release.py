"""What a release offered and stored keeps working. Never regenerate `stored`: it stands for what users have."""

import doctest
import json
import pickle
import pickletools
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import ndtr

import dwjax as dw
from dwjax._hypothesis_tests import likelihood_ratio
from dwjax._results.stored import with_frames
from tests.docs.test_manual import PAGES, blocks, environment, run_examples  # noqa: F401
from tests.release import record

STORED = Path(__file__).parent / "stored"
RELEASES = ["7be1dad", "698c7bb", "9c88c5b", "format4", "d73314a"]
FACTS = {release: json.loads((STORED / release / "facts.json").read_text()) for release in RELEASES}
PICKLES = {release: pickle.loads((STORED / release / "objects.pickle").read_bytes()) for release in RELEASES}
STUDIES = {"7be1dad/type1": record.posterior_studies()["type1"] | {"priors": "narrow"}}  # The default of its day.
STUDIES["698c7bb/every-kind"] = record.every_kind_study()
STUDIES["format3"] = record.grid_study()
STUDIES |= {f"d73314a/{name}": arguments for name, arguments in record.varied_studies().items()}
PROMISED = FACTS["d73314a"]  # The names that its manual showed, its flags and its JSON keys.
# One method now serves every result, so these defaults are None. What they stand for is tested below.
BY_RESULT = ("kinds", "kind", "of")
ANALYSIS_MEMBERS = """data fit intervals recommended gof forecast comparison choice estimators read warnings error
alternative groups modes parts alternative_forecast spares returns contrast contrast_of replacement
replacement_intervals replacement_pays groups_by_mode mode_table process"""
each_release = pytest.mark.parametrize("release", RELEASES)


def test_names_and_signatures_stay():
    def pinned(parameters):
        return [each[:2] if each[0] in BY_RESULT else each for each in parameters if each[1] != "VAR_KEYWORD"]

    signatures = record.signatures()
    assert not PROMISED["signatures"].keys() - signatures.keys()
    for name, released in PROMISED["signatures"].items():
        then, now = pinned(released or []), pinned(signatures[name] or [])
        positional = [parameter for parameter in then if parameter[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(positional)] == positional, name
        assert all(parameter in now for parameter in then), name
        assert all(parameter in then for parameter in now if parameter[-1] == "required"), name


@pytest.mark.parametrize(
    ("name", "kinds", "of"),
    [
        ("Fit", ["wald", "bootstrap", "posterior"], ["q", "beta"]),
        ("Modes", ["wald_log", "posterior"], ["B10", "median", "mean"]),
        ("Repairable", ["posterior"], ["scale", "beta"]),
        ("Replacement", ["posterior"], ["age", "cost_rate", "saving", "cost_rate_at_estimate", "saving_at_estimate"]),
        ("PosteriorRegression", ["posterior"], ["Intercept", "age", "beta", "sd(site)"]),
    ],
)
def test_each_result_keeps_its_usual_intervals(name, kinds, of):
    table = pickle.loads(PICKLES["d73314a"][name]).intervals()
    assert (table["kind"].unique().tolist(), table["quantity"].unique().tolist()) == (kinds, of)


def test_flags_stay():
    now = record.flags()
    for command, released in PROMISED["flags"].items():
        assert {*released} <= {*now[command]}


def test_json_keys_stay(tmp_path):
    assert not {*PROMISED["json"]} - {*record.json_keys(tmp_path)}


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted((STORED / "d73314a" / "manual").iterdir()), ids=lambda page: page.name)
def test_the_released_manuals_examples_run(page, tmp_path, environment):  # noqa: F811
    today = next((each for each in PAGES if each.name == page.name), None)
    if today and all(blocks(page, language) == blocks(today, language) for language in ("python", "sh", "pycon")):
        pytest.skip("today's page has the same examples, which tests/docs runs")
    script, session, shell = ("\n".join(blocks(page, language)) for language in ("python", "pycon", "sh"))
    typed = "".join(example.source for example in doctest.DocTestParser().get_examples(session))
    run_examples(script + typed, shell, tmp_path)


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


ANALYSES = [(release, name) for release in RELEASES for name in PICKLES[release] if name.startswith("Analysis")]


@pytest.mark.parametrize(("release", "name"), ANALYSES)
def test_an_old_analysis_opens_whole(release, name, monkeypatch):
    """Each attribute that it was stored with is the same now, and each sentence is in its text."""
    with monkeypatch.context() as patch:
        patch.setattr(dw.Analysis, "__setstate__", lambda self, state: vars(self).update(stored=with_frames(state)))
        stored = pickle.loads(PICKLES[release][name]).stored
    old = pickle.loads(pickle.dumps(pickle.loads(PICKLES[release][name])))
    assert {*old.summary} == {*stored["summary"]} and {*old.cautions} == {*stored["cautions"]}
    assert all(sentence in " ".join(str(old).split()) for sentence in [*stored["summary"], *stored["cautions"]])
    assert {key: json.loads(old.to_json())[key] for key in ("level", "side", "seed")}.items() <= stored.items()
    for key in re.findall(r"\w+", ANALYSIS_MEMBERS):
        then, now = stored.get(key), getattr(old, key)
        if isinstance(then, pd.DataFrame):
            assert now.to_csv() == then.to_csv(), key
        elif then is not None and key != "parts":
            assert repr(now) == repr(then), key
    assert list(old.parts) == list(stored["parts"])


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
    # A posterior is integrated over other points than it was, so it agrees only to within the error of that.
    is_mean = stored.point["method"] == "posterior_mean"
    assert_frame_equal(resumed.point[~is_mean], stored.point[~is_mean], rtol=1e-6)
    assert_frame_equal(resumed.point[is_mean], stored.point[is_mean], rtol=1e-4, atol=1e-5)
    by_points = stored.coverage["kind"].isin(["posterior", "hpd"])
    assert_frame_equal(resumed.coverage[~by_points], stored.coverage[~by_points], rtol=1e-5)
    if by_points.any():
        then, now = (each.limits()[["lower", "upper"]] for each in (stored, resumed))
        assert now.isna().equals(then.isna())
        assert (now - then).abs().div(then["upper"] - then["lower"], axis=0).max(axis=None) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", ["type1", "weibull"])
def test_a_study_under_the_earliest_prior_opens_but_is_not_continued_under_another(name, tmp_path):
    folder = shutil.copytree(STORED / "7be1dad" / name, tmp_path / "study")
    assert len(dw.load_study(folder).limits())
    min(folder.glob("*.npz")).unlink()
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(dw.InputError, match="earlier default prior"):
        dw.study(**record.posterior_studies()[name], out=folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
