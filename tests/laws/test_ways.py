"""Every way to the same fit gives the same numbers."""

import itertools
import json

import jax
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dwjax as dw
from dwjax._cli.main import main
from dwjax._intervals.kinds import KINDS, needing
from tests.laws.cases import EVERYTHING, ROWS, Case, cover
from tests.laws.truths import FAMILIES, truth_of
from tests.samples import limits, values

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")]


def in_a_batch(case):
    """Of more samples than would be fitted singly."""
    return [column[-1] for column in dw.fit_many([case.data] * 5, case.family).params.values()]


def as_a_group(case):
    (fit,) = dw.fit_groups(case.data, ["all"] * len(case.data.x), case.family).fits.values()
    return values(fit)


def under_jit(case):
    with jax.enable_x64(True):
        found = jax.jit(lambda columns: dw.estimate(dw.Data.between(**columns), case.family))(case.columns)
    assert np.asarray(found.cov) == approx(dw.fit(case.data, case.family).cov, rel=1e-3, nan_ok=True)
    return [float(found.params[name]) for name in found.names]


def by_an_own_estimator(case):
    return values(
        dw.fit(case.data, case.family, method=dw.estimator(lambda data: dw.estimate(data, case.family).params))
    )


def in_a_study(case):
    """Of one replicate, which is these very data."""
    truth = truth_of(case.family)
    study = dw.study(case.family, truth, 1, simulate=lambda *_: case.data, intervals=[], replicates=1)
    return study.point["mean"].tolist()


def regression_of(case):
    """Any share gets a formula too, so that it goes through its link."""
    columns, terms = case.columns, {name: "1" for name in dw.family(case.family).links if name.startswith("p_")}
    lower = columns.pop("lower")
    return dw.regress("t ~ 1", {"t": lower}, case.family, terms=terms, fixed=case.fixed, **columns)


def cases_for(way, usual):
    """Each way has kernels of its own, so the usual run shares the families out among them."""
    return [
        pytest.param(way, case, id=f"{way.__name__}-{case}") for case in (map(Case, FAMILIES) if EVERYTHING else usual)
    ]


@pytest.mark.parametrize(
    ("way", "case"),
    [
        *cases_for(in_a_batch, map(Case, FAMILIES[::2])),
        *cases_for(as_a_group, map(Case, FAMILIES[1::2])),
        *cases_for(under_jit, map(Case, FAMILIES[1::6], ["limit", "entry", "intervals", "censored"])),
        *(
            pytest.param(way, Case("weibull", rows), id=f"{way.__name__}-{rows}")
            for way, usual in {under_jit: "weights", by_an_own_estimator: "intervals", in_a_study: "limit"}.items()
            for rows in (ROWS if EVERYTHING else [usual])
        ),
        *cases_for(by_an_own_estimator, []),
        *cases_for(in_a_study, []),
    ],
)
def test_the_estimates_agree(way, case):
    assert way(case) == approx(values(dw.fit(case.data, case.family)), rel=1e-5, abs=1e-8)


REGRESSED = [name for name in FAMILIES if not dw.family(name).origin.base]
IN_TURN = [Case(name, rows) for name, rows in zip(REGRESSED[::3], itertools.cycle(list(ROWS)[1:]), strict=False)]


@pytest.mark.parametrize(
    "case", [case for case in cover("rows") if case.family in REGRESSED] if EVERYTHING else IN_TURN, ids=str
)
def test_a_regression_on_a_constant(case):
    try:
        fit = dw.fit(case.data, case.family)
    except dw.EstimationError:
        pytest.skip("these rows have no estimate")
    model, x = regression_of(case), np.median(case.data.x)
    assert model.loglik == approx(fit.loglik, abs=1e-6)
    with jax.enable_x64(True):
        assert float(model.predict().cdf(x)[0]) == approx(float(fit.dist.cdf(x)), rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_the_intervals_agree(kind, tmp_path, capsys):
    """For a fit, a group, a batch, a regression and the command."""
    case, random = Case("weibull", kind=kind), bool(needing("refits", [kind]) or needing("posteriors", [kind]))
    data, fit = case.data, dw.fit(case.data, "weibull", fixed=case.fixed)
    expected = limits(fit.intervals(kind, of="B10"))
    close = approx(expected, abs=np.ptp(expected) * (0.12 if random else 1e-3))
    twice = dw.Data.between(**{name: np.tile(column, 2) for name, column in case.columns.items()})
    groups = dw.fit_groups(twice, np.repeat(["a", "b"], len(data.x)), "weibull", fixed=case.fixed)
    assert limits(groups.intervals(kind, of="B10"))[1:] == close
    assert limits(dw.fit_many([data] * 2, "weibull", fixed=case.fixed).intervals(kind, of="B10"))[1:] == close
    if kind != "weibayes":
        assert limits(regression_of(case).predict_intervals({"any": [0]}, kind, of="B10")) == close
    rows = zip(data.x.tolist(), data.censored, data.counts, strict=True)
    (tmp_path / "a.csv").write_text("hours,count\n" + "".join(f"{x}{'+' * bool(mark)},{k:g}\n" for x, mark, k in rows))
    flags = ["--family=weibull", f"--intervals={kind}", "--of=B10", "--json", *["--fixed=beta=2"] * bool(case.fixed)]
    assert main(["fit", str(tmp_path / "a.csv"), *flags]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["params"] == approx(fit.params) and limits(pd.DataFrame(record["intervals"])) == approx(expected)


@pytest.mark.parametrize("family", FAMILIES if EVERYTHING else ["weibull"])
def test_a_study_s_one_program_gives_what_its_steps_give(family):
    """A second method makes it go step by step, and off the shared grid's quick steps."""
    truth = truth_of(family)
    settings = {"intervals": ["wald", "wald_log"], "of": [*truth, "S(4)", "B30"], "censor_at": 60, "replicates": 16}
    whole = dw.study(family, truth, 48, **settings, side="lower")
    steps = dw.study(family, truth, 48, **settings, side="lower", methods=["mle", {"n": lambda x, _: {"B30": x[0]}}])
    assert limits(whole.limits()) == approx(limits(steps.limits()), rel=1e-5, nan_ok=True)
    same = steps.estimates().query("method == 'mle'")[["estimate", "se"]].to_numpy()
    assert whole.estimates()[["estimate", "se"]].to_numpy() == approx(same, rel=1e-5, nan_ok=True)
