"""What docs/architecture.md says of the code."""

import ast
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import dwjax as dw
from dwjax._inference import kinds, wald
from dwjax._inference.cases import Kind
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


def test_a_bug_inside_an_interval_is_not_turned_into_a_note(monkeypatch):
    def broken(*_):
        raise ValueError("a bug")

    monkeypatch.setattr(wald, "spread", broken)
    data = Case("weibull").data
    for result in (dw.fit(data, "weibull"), dw.fit_groups(data, np.arange(len(data.x)) % 2, "weibull")):
        with pytest.raises(ValueError, match="a bug"):
            result.intervals("wald")
