"""Every argument and flag changes the result, or is refused. Each is tried in a setting where it has a say."""

import inspect
import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial, reduce
from pathlib import Path

import jax
import numpy as np
import numpyro.distributions as npd
import pandas as pd
import pytest

import dwjax as dw
from dwjax._cli.flags import parser
from dwjax._cli.main import main
from tests.laws.cases import EVERYTHING
from tests.release.record import signatures
from tests.samples import weibull

pytestmark = pytest.mark.slow
LIVES = weibull(0, 48)
DATA = dw.Data(np.minimum(LIVES, 20), censored=LIVES > 20)
X, ROWS = DATA.x, np.arange(len(DATA.x))
FRAME = pd.DataFrame({"t": X, "z": np.cos(ROWS), "cut": DATA.censored})
LABELS, TRUTH = np.where(ROWS % 2, "a", "b"), {"scale": 12, "beta": 2}
STOPPED = ThreadPoolExecutor(1)
STOPPED.shutdown()
# A value for each argument, other than its default.
VALUES = {"level": 0.8, "side": "lower", "seed": 1, "replicates": 300, "of": "B10", "priors": "narrow", "start": 0}
VALUES |= {
    "fixed": {"beta": 3},
    "method": "mle_corrected",
    "kinds": "profile",
    "intervals": "profile",
    "kind": "profile",
}
VALUES |= {"counts": 1 + ROWS % 2, "censored": X > 15, "event": X < 15, "entry": X / 9, "limit": X + 9, "upper": X + 1}
VALUES |= {"weights": 1 + ROWS % 2, "exposure": 1 + ROWS % 2, "rounded_to": 0.1, "shape": "z", "forecast": 5}
VALUES |= {"draws": 50, "chains": 2, "warmup": 60, "target_accept": 0.7, "pointwise": False, "gof": False}
VALUES |= {
    "by": LABELS,
    "mode": LABELS,
    "curve": "hazard",
    "classes": [1, 3],
    "families": ["weibull"],
    "family": "exponential",
}
VALUES |= {"methods": "moments", "censor_at": 9, "censor_after": 9, "censor_within": 9, "bootstrap": 99, "orders": [3]}
VALUES |= {"executor": STOPPED, "out": __file__, "frame": FRAME[:2], "form": "loglog", "percents": [1], "n": 2}
VALUES |= {"removals": [40] + [0] * 7, "formula": "z", "table": "coverage", "columns": ["sd"], "digits": 1}
VALUES |= {"simulate": lambda key, params, n: jax.random.exponential(key, (n,)), "truth": dict}
VALUES |= {"rounded": "up", "test": "ks", "tests": {"LR": {"beta": 1}}, "layout": "wide", "effects": "none"}
VALUES |= {"terms": {"beta": "z"}, "steps": {"start": [0, 5], "load": [1, 2]}}
VALUES |= {"usage": 2, "replace": True, "until": 22, "shipments": {1: 50}, "periods": 2}
FOR_FLEETS = ("usage", "replace", "warranty", "shipments", "periods", "spares", "costs", "contrast", "against")
FOR_FLEETS += ("repairable", "system")  # These of `analyse`, and their flags, are in test_fleets.py too.
NOT_RESULTS = {"progress"}  # It changes what is shown on the way.


SAMPLED = {"method": "posterior", "draws": 100, "chains": 1, "warmup": 100}


@cache
def made(name):
    makers = {
        "Fit": lambda: dw.fit(DATA, "weibull"),
        "Fits": lambda: dw.fit_many([DATA] * 2, "weibull"),
        "Groups": lambda: dw.fit_groups(DATA, LABELS, "weibull"),
        "Modes": lambda: dw.fit_modes(DATA, LABELS, "weibull"),
        "Regression": lambda: dw.regress("t ~ z", FRAME, "weibull", censored="cut"),
        "PosteriorRegression": lambda: dw.regress(
            "t ~ z + (1|g)", FRAME.assign(g=ROWS % 4), "weibull", censored="cut", **SAMPLED
        ),
        "Study": lambda: dw.study("weibull", TRUTH, 48, replicates=20),
    }
    return makers[name]()


RANDOM = {"kinds": ["bootstrap", "posterior"]}
# Each call, with its positional arguments and the settings in which every other argument has a say.
CALLS = {
    "Data": ([X], {}),
    "Data.between": ([X, X + 1], {}),
    "fit": ([DATA, "weibull"], {}),
    "fit_many": ([X[None], "weibull"], {}),
    "fit_groups": ([DATA, LABELS, "weibull"], {}),
    "fit_modes": ([DATA, LABELS, "weibull"], {}),
    "intervals": ([DATA, "weibull"], RANDOM),
    "compare": ([DATA], {"families": ["weibull", "exponential"]}),
    "location_check": ([X], {}),
    "weibull_moments": ([X], {}),
    "regress": (["t ~ z", FRAME, "weibull"], {"censored": "cut"}),
    "analyse": ([DATA], {"family": "weibull"}),
    "study": (["weibull", TRUTH, 48], {"replicates": 8, "intervals": ["bootstrap", "posterior"], "bootstrap": 30}),
    "Fit.intervals": ([], RANDOM),
    "Fit.band": ([[9]], {"kind": "bootstrap"}),
    "Fit.bootstrap": ([], {}),
    "Fit.gof": ([], {}),
    "Fit.forecast": ([5], {}),
    "Groups.intervals": ([], RANDOM),
    "Modes.intervals": ([], {"of": "median"}),
    "Regression.summary": ([], {}),
    "Regression.predict": ([], {}),
    "Regression.residuals": ([], {}),
    "Regression.predict_intervals": ([FRAME[:1]], {"kinds": "bootstrap"}),
    "Study.percentiles": ([], {}),
    "Study.to_latex": ([], {}),
    "Fits.intervals": ([], RANDOM),
    "Regression.intervals": ([], RANDOM),
    "Regression.bootstrap": ([], {}),
    "Fit.predictive": ([], {}),
    "Regression.predictive": ([FRAME[:1]], {}),
    "Regression.acceleration": ([{"z": 1}, {"z": 0}], {"kinds": ["bootstrap", "posterior"]}),
    "Regression.contrast": ([{"z": 1}, {"z": 0}], {"kinds": ["bootstrap", "posterior"]}),
    "PosteriorRegression.contrast": ([{"z": 1}, {"z": 0}], {}),
    "Modes.predictive": ([], {}),
    "PosteriorRegression.predictive": ([], {}),
    "PosteriorRegression.acceleration": ([{"z": 1}, {"z": 0}], {}),
    "Modes.forecast": ([5], {}),
    "posterior": ([DATA, "weibull"], {"draws": 100, "chains": 1, "warmup": 100}),
    "estimate": ([X, "weibull"], {}),
    "log_likelihood": ([dw.Weibull(10.0, 2.0), DATA], {"pointwise": True}),
    "expected_information": ([dw.Weibull(10.0, 2.0)], {}),
    "family": (["weibull"], {}),
    "reproduce": (["weibull-moments"], {"replicates": 5}),
    "PosteriorRegression.summary": ([], {}),
    "PosteriorRegression.intervals": ([], {}),
    "PosteriorRegression.predict": ([], {}),
    "PosteriorRegression.residuals": ([], {}),
    "PosteriorRegression.posterior": ([], {}),
    "PosteriorRegression.predict_intervals": ([FRAME[:1]], {}),
}
# These compile a sampler or the like for each setting, so only the whole product runs them.
DEAR = ("posterior", "estimate", "reproduce", "PosteriorRegression", "Regression.intervals", "Regression.acceleration")
DEAR += ("Regression.predictive", "Regression.contrast")
# These have tests of their own: the reader's law, and those of the functions that they hand their arguments to.
OTHERS = {"read", "quantity", "model", "Analysis.to_html"}
# Plans and fleets have laws of their own, in test_plans.py and test_fleets.py.
OTHERS |= {"plan_demonstration", "DemonstrationPlan.pass_probability", "DemonstrationPlan.if_beta"}
OTHERS |= {"plan_life_test", "LifeTestPlan.curve", "Fit.replacement", "Modes.replacement", "Forecast.spares"}
OTHERS |= {"Fit.as_prior", "StressStrength.intervals"}  # See test_bayesian_work.py and test_moments_and_strength.py.
OTHERS |= {"Groups.contrast", "Replacement.intervals", "Replacement.curve", "fit_repairable"}
OTHERS |= {f"Repairable.{name}" for name in ("mean_cumulative", "gof", "intervals", "bootstrap", "forecast")}
# These move the whole limits of so small a fleet too little to see.
ELSEWHERE = {("Fit.forecast", "seed"), ("Fit.forecast", "priors"), ("Modes.forecast", "seed")}
ELSEWHERE |= {("Modes.intervals", "replicates")}  # See test_nor_is_an_argument.
ELSEWHERE |= {("analyse", name) for name in FOR_FLEETS}
ELSEWHERE |= {("fit", "init"), ("fit_many", "init")}  # The Weibull has one maximum. See test_distances.py.
ELSEWHERE |= {("Fit.predictive", "seed")}  # A posterior of two parameters is integrated, with no random numbers.

# These need another value than the usual one, or other settings beside them.
BESIDE = {
    ("Data", "rounded"): {"rounded_to": 0.1},
    ("fit_many", "censored"): {"censored": X[None] > 15},
    ("regress", "event"): {"censored": None},
    ("regress", "upper"): {"censored": None},
    ("Fit.bootstrap", "kind"): {"kind": "resample"},
    ("Regression.bootstrap", "kind"): {"kind": "resample"},
    ("Modes.intervals", "kinds"): {"kinds": "wald"},
}
# In these settings an argument is refused, with a message that names the cause.
WITH_START = ("fit", "fit_many", "fit_groups", "fit_modes", "intervals", "compare", "regress", "analyse", "study")
REFUSED = {
    **{(name, "start"): "start is for discrete" for name in (*WITH_START, "family", "posterior", "estimate")},
    **{("study", name): "needs both a formula" for name in ("formula", "frame", "shape", "terms")},
    **{(f"Modes.{name}", "priors"): "takes no priors" for name in ("intervals", "predictive", "forecast")},
    **{(name, "out"): "neither a study folder nor empty" for name in ("study", "reproduce")},
    **{(name, "executor"): "after shutdown" for name in ("study", "reproduce")},
    ("study", "truth"): "truth goes with it",
    ("regress", "method"): "'mle' or 'posterior'",
    ("regress", "priors"): "priors needs method",
    ("regress", "steps"): "no stress from steps",
    ("Fit.gof", "classes"): "classes are for counts",
    ("Regression.predict", "exposure"): "is for new rows",
    ("Regression.predict_intervals", "exposure"): "fitted without an exposure",
    ("Regression.predict_intervals", "priors"): "priors have a say only",
    ("Regression.predict_intervals", "effects"): "has no random effects",
}


def function_of(name):
    owner, _, member = name.rpartition(".")
    return getattr(dw if not owner else dw.Data if owner == "Data" else made(owner), member)


def optional(name):
    function = reduce(getattr, name.split("."), dw)
    return [p.name for p in inspect.signature(function).parameters.values() if p.default is not p.empty]


def outcome(name, **changed):
    """The numbers that a call gives, and none of the settings that its result merely repeats."""
    positional, settings = CALLS[name]
    with jax.enable_x64(name == "estimate"):
        return numbers_in(function_of(name)(*positional, **settings | changed))


def numbers_in(found):
    if isinstance(found, pd.DataFrame):
        return found.select_dtypes("number").to_csv()
    if isinstance(found, dw.Data):
        return repr(found.__getstate__())
    if isinstance(found, dw.distributions.Average):
        return repr(found.cdf(9))
    if hasattr(found, "sample_stats"):
        return repr([np.asarray(found.sample_stats["energy"]).sum(), hasattr(found, "log_likelihood")])
    members = ("params", "table", "point", "coverage", "intervals", "forecast", "curve", "periods", "pvalue", "scale")
    parts = [getattr(found, name, None) for name in (*members, "power")]
    return repr([numbers_in(part) for part in parts if part is not None and not callable(part)] or found)


usual = cache(outcome)
ARGUMENTS = [(name, argument) for name in CALLS for argument in optional(name) if argument not in NOT_RESULTS]


ARGUMENTS = [pair for pair in ARGUMENTS if pair not in ELSEWHERE and (EVERYTHING or not pair[0].startswith(DEAR))]


def test_every_public_call_with_a_default_is_listed():
    calls = {name for name, parameters in signatures().items() if any(p[2] != "required" for p in parameters or [])}
    apart = ("plot.", "distributions.", "Weibull", "Discrete", "Continuous")  # See tests/plot and tests/distributions.
    assert {name for name in calls if not name.startswith((*apart, "Reproduction."))} <= {*CALLS, *OTHERS}


@pytest.mark.parametrize(("name", "argument"), ARGUMENTS)
@pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")
def test_an_argument(name, argument):
    before = usual(name)
    changed = partial(outcome, name, **{argument: VALUES[argument]} | BESIDE.get((name, argument), {}))
    if reason := REFUSED.get((name, argument)):
        with pytest.raises(RuntimeError if argument == "executor" else dw.InputError, match=reason):
            changed()
    else:
        assert changed() != before


def test_a_forecast_takes_its_prior():
    fleet = dw.fit(dw.Data([3.0, 5, 9, 10], counts=[1, 1, 1, 5000], censored=[0, 0, 0, 1]), "weibull")
    wide, narrow = (fleet.forecast(30, priors=priors) for priors in (None, {"beta": npd.LogNormal(0, 0.1)}))
    assert narrow.upper < wide.upper / 3


def flags_of(command):
    (commands,) = (action for action in parser()._actions if action.choices and command in action.choices)
    groups = commands.choices[command]._action_groups[:2]  # The flags for files have a law of their own.
    return [flag for group in groups for action in group._group_actions for flag in action.option_strings[-1:]]


FLAGS = {
    "--family": "exponential",
    "--method": "mle_corrected",
    "--fixed": "beta=3",
    "--intervals": "profile",
    "--of": "B10",
}
FLAGS |= {
    "--forecast": "5",
    "--priors": "narrow",
    "--replicates": "300",
    "--start": "0",
    "--level": "0.8",
    "--seed": "1",
}
FLAGS |= {"--side": "lower", "--params": "scale=1,beta=1", "--n": "49", "--methods": "moments", "--bootstrap": "99"}
FLAGS |= {"--censor-at": "9", "--censor-after": "9", "--censor-within": "9", "--out": __file__, "--report": "."}
FLAGS |= {"--removals": "40,0,0,0,0,0,0,0", "--formula": "hours", "--frame": "a.csv", "--shape": "hours"}
FLAGS |= {"--terms": "beta~hours"}
LINES = {
    "fit": ["fit", "a.csv", "--family=weibull"],
    "study": ["study", "weibull", "--params=scale=12,beta=2", "--n=48", "--replicates=8", "--bootstrap=30"],
}
LINES["study"] += ["--intervals=bootstrap,posterior"]
REFUSED_FLAGS = {
    **{(command, "--start"): "start is for discrete" for command in LINES},
    **{("study", flag): "needs both a formula" for flag in ("--formula", "--frame", "--shape", "--terms")},
    ("fit", "--report"): "name a file in a folder",
    ("study", "--out"): "neither a study folder nor empty",
}
USUAL_RUNS = {}
TESTED_ELSEWHERE = ("--help", "--json", "--latex", "--scheduler", *(f"--{name}" for name in FOR_FLEETS))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows = zip(X.tolist(), DATA.censored, strict=True)
    Path("a.csv").write_text("hours\n" + "".join(f"{x}{'+' * bool(mark)}\n" for x, mark in rows))

    def call(*line):
        code, (out, err) = main([*line, "--json"]), capsys.readouterr()
        record = json.loads(out) if code == 0 else {}
        return (
            code,
            {key: value for key, value in record.items() if key not in ("level", "side", "seed", "claims")},
            err,
        )

    return call


@pytest.mark.parametrize(
    ("command", "flag"), [(each, flag) for each in LINES for flag in flags_of(each) if flag not in TESTED_ELSEWHERE]
)
def test_a_flag(run, command, flag):
    if command not in USUAL_RUNS:
        USUAL_RUNS[command] = run(*LINES[command])
    code, before, _ = USUAL_RUNS[command]
    changed_code, after, message = run(*LINES[command], f"{flag}={FLAGS[flag]}")
    assert code == 0
    if reason := REFUSED_FLAGS.get((command, flag)):
        assert changed_code == 2 and reason in message
    else:
        assert changed_code == 0 and after != before, message


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("fit a.csv --family weibull --intervals none --of B10", 2, "--of"),
        ("fit a.csv --family weibull --intervals wald --replicates 99", 2, "--replicates"),
        ("fit a.csv --family weibull --intervals wald --priors narrow", 2, "priors"),
        ("fit a.csv --family weibull --intervals none --side lower", 0, "--side has no effect"),
        ("study weibull --params scale=12,beta=2 --n 48 --replicates 8 --priors narrow", 2, "priors"),
        ("study weibull --params scale=12,beta=2 --n 48 --replicates 8 --bootstrap 99", 0, "bootstrap has no effect"),
    ],
)
def test_a_flag_that_has_no_say_is_not_passed_over(run, line, code, message):
    found, _, err = run(*line.split())
    assert found == code and message in err


def test_nor_is_an_argument():
    for name in ("Fit", "Modes"):
        with pytest.warns(dw.EstimationWarning, match="replicates has no effect"):
            made(name).intervals("wald", replicates=99)
    with pytest.raises(ValueError, match="no posterior for --priors"):
        dw.analyse(dw.Data(X, weights=1 + ROWS % 2), "weibull", priors="narrow")
    fleet = dw.Data([3.0, 5, 9, 10], counts=[1, 1, 1, 5000], censored=[0, 0, 0, 1])
    found = dw.analyse(fleet, "weibull", intervals="none", forecast=30, priors="narrow").forecast
    assert found.upper == dw.fit(fleet, "weibull").forecast(30, priors="narrow").upper
    assert found.upper != dw.fit(fleet, "weibull").forecast(30).upper
