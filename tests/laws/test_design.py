"""What docs/architecture.md says of the code."""

import ast
import html
import json
import pkgutil
import subprocess
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import dwjax as dw
from dwjax._cli.main import main
from dwjax._intervals import credible, kinds, wald
from dwjax._intervals.cases import Kind
from dwjax._quantities.definitions import OF_LIVES, Definition
from dwjax._reports import page
from dwjax._reports.claims import statement
from dwjax._results.base import Result
from tests.laws.cases import Case
from tests.samples import limits

SOURCE = {path: ast.parse(path.read_text()) for path in Path(dw.__file__).parent.rglob("*.py")}


def test_no_two_classes_share_a_name():
    names = Counter(node.name for tree in SOURCE.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.slow
def test_a_new_kind_of_interval_takes_one_function_and_one_registration(monkeypatch):
    def bonferroni(cases, quantities, request):
        return wald.WALD.find(cases, quantities, request._replace(level=1 - (1 - request.level) / 2))

    monkeypatch.setitem(kinds.KINDS, "bonferroni", Kind(bonferroni, frozenset({"maxima"})))
    data = Case("weibull").data
    labels, frame = np.arange(len(data.x)) % 2, {"t": data.x, "z": np.cos(np.arange(len(data.x)))}
    results = [dw.fit(data, "weibull"), *(fit(data, labels, "weibull") for fit in (dw.fit_groups, dw.fit_modes))]
    for result in [*results, dw.regress("t ~ z", frame, "weibull", censored=data.censored)]:
        assert limits(result.intervals("bonferroni", level=0.9)) == approx(limits(result.intervals("wald")))
    study = partial(dw.study, "weibull", {"scale": 12, "beta": 2}, 48, replicates=200)
    new, old = study(intervals="bonferroni", level=0.9).coverage, study().coverage
    assert new["average_length"].tolist() == approx(old["average_length"].tolist())
    assert dw.analyse(data, "weibull", intervals="bonferroni").key_figures["B10"].kind == "bonferroni"


def every_result():
    """Each one's `intervals`; or for a regression, whose quantities need a row, its `predict_intervals`."""
    data = Case("weibull").data
    labels = np.arange(len(data.x)) % 2
    frame, row = {"t": data.x, "z": np.cos(np.arange(len(data.x)))}, {"z": [0.5]}
    fit = dw.fit(data, "weibull")
    regress = partial(dw.regress, "t ~ z", frame, "weibull", censored=data.censored)
    results = [fit, dw.fit_many([data, data], "weibull"), fit.replacement(1, 5), dw.fit_repairable(data.x, labels)]
    results += [fit_parts(data, labels, "weibull") for fit_parts in (dw.fit_groups, dw.fit_modes)]
    regressions = regress(), regress(method="posterior", draws=100, chains=1, warmup=100)
    kinds_of_result = {
        each for name in dw.__all__ if isinstance(each := getattr(dw, name), type) and issubclass(each, Result)
    }
    assert kinds_of_result == {*map(type, [*results, *regressions]), dw.StressStrength}  # That has just one quantity.
    assert all(each.intervals is Result.intervals for each in kinds_of_result)
    return [result.intervals for result in results] + [partial(model.predict_intervals, row) for model in regressions]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")
def test_a_new_quantity_and_a_new_kind_work_for_every_result(monkeypatch):
    def quartiles(cases, quantities, request):
        return credible.EQUAL_TAILED.find(cases, quantities, request._replace(level=0.5))

    def log_odds(distribution, time, family):
        return jnp.log(distribution.cdf(time) / distribution.survival(time))

    monkeypatch.setitem(kinds.KINDS, "quartiles", Kind(quartiles, frozenset({"posteriors"})))
    monkeypatch.setitem(OF_LIVES, "odds", Definition("odds(30)", r"odds\((\d+)\)", log_odds, is_risk=True))
    for intervals in every_result():
        failing = limits(intervals("posterior", of="F(5)", level=0.5))
        assert limits(intervals("quartiles", of="odds(5)")) == approx(failing / (1 - failing), rel=1e-6)
    analysis = dw.analyse(Case("weibull").data, "weibull", intervals="quartiles", of="odds(5)", side="lower")
    assert analysis.intervals["lower"].item() == 0 < analysis.intervals["upper"].item() < np.inf


@pytest.mark.parametrize(
    ("owner", "function", "line"),
    [
        ("dwjax._analysis.fit.claims", "on_priors", "fit a.csv --family weibull --intervals wald --ignore z"),
        ("dwjax._analysis.regress.claims", "_doubts", "regress a.csv t~z --family weibull --intervals wald"),
        ("dwjax.DemonstrationPlan", "_claims", "plan demonstration --reliability 0.9 --at 9 --beta 2 --units 5"),
    ],
)
def test_a_new_claim_appears_in_the_text_the_json_and_the_page(owner, function, line, monkeypatch, tmp_path, capsys):
    def with_one_more(*arguments):
        wording = "In '{subject}' the odds are {figure}."
        facts = {
            "subject": "<b>{x}",
            "estimate": 0.12345,
            "lower": 0.0712,
            "upper": 0.291,
            "level": 0.9,
            "side": "both",
        }
        return [*usual(*arguments), statement("odds", wording, **facts)]

    owner = pkgutil.resolve_name(owner)
    usual = getattr(owner, function)
    monkeypatch.setattr(owner, function, with_one_more)
    monkeypatch.setitem(page._templates().globals, "drawn", lambda plot: {"reason": "it is slow"})
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("t,z\n" + "".join(f"{x},{np.cos(x)}\n" for x in Case("weibull").data.x))
    sentence = "In '<b>{x}' the odds are 0.12 (90% interval 0.071 to 0.29)."
    assert main([*line.split(), "--report", "a.html"]) == 0 and sentence in capsys.readouterr().out
    written = Path("a.html").read_text()
    assert sentence in html.unescape(written) and "<b>" not in written
    assert main([*line.split(), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    (claim,) = (claim for claim in record["claims"] if claim["topic"] == "odds")
    assert (claim["text"], claim["estimate"]) == (sentence, 0.12345) and sentence in record["summary"]


def test_all_bad_input_is_of_one_class():
    raised = {
        f"{path.name}:{node.lineno}"
        for path, tree in SOURCE.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Raise) and node.exc and ast.unparse(node.exc).startswith("ValueError(")
    }
    assert not raised


def test_a_bug_does_not_read_as_bad_input():
    script = "from dwjax import __main__; from dwjax._cli import examples; examples.run = lambda _: int('x')"
    script += "; exit(__main__.main())"
    done = subprocess.run([sys.executable, "-c", script, "examples"], capture_output=True, text=True)
    assert done.returncode == 70 and "Traceback" in done.stderr and "a bug in dwjax" in done.stderr


def test_a_bug_inside_an_interval_is_not_turned_into_a_note(monkeypatch):
    def broken(*_):
        raise ValueError("a bug")

    monkeypatch.setattr(wald, "spread", broken)
    data = Case("weibull").data
    for result in (dw.fit(data, "weibull"), dw.fit_groups(data, np.arange(len(data.x)) % 2, "weibull")):
        with pytest.raises(ValueError, match="a bug"):
            result.intervals("wald")
