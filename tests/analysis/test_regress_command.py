import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dwjax as dw
from dwjax._analysis.dataset import dataset_of
from dwjax._analysis.regress import analyse as regression
from dwjax._cli import reporting
from dwjax._cli.flags import parser
from dwjax._cli.main import main
from dwjax._files.options import OPTIONS
from dwjax._notes import worded
from tests.conftest import SHARED
from tests.results.test_accelerated import STEPPED, STEPS

COLD = "hours,celsius\n2900,-20\n3600,-20\n4000+,-20\n1500,25\n1950,25\n2400,25\n520,85\n700,85\n910,85\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(flags, content=COLD, formula="hours ~ celsius"):
        (tmp_path / "a--b.csv").write_text(content)
        return main(["regress", "a--b.csv", formula, *flags.split()]), *capsys.readouterr()

    return call


def test_a_covariate_may_be_negative(run):
    code, out, err = run("--json --intervals wald")
    assert code == 0 and list(json.loads(out)["params"].values()) == approx([7.99561, -0.0155107, 5.51397], rel=1e-5)
    assert err == "Read a--b.csv: 'hours' (values).\n9 rows: 8 failures, 1 censored; 0 rows skipped.\n"


def test_left_censored_and_converted_rows_reach_the_fit(run):
    by_scipy = [11.17322, -0.0155316, 5.382179]
    content = COLD.replace("520", "<600").replace("hours", "t (days)")
    code, out, _ = run("--json --family weibull --intervals wald --column 1 --unit hours", content, "life ~ celsius")
    assert code == 0 and list(json.loads(out)["params"].values()) == approx(by_scipy, rel=1e-5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--of B10", "--of is for predictions"),
        ("--of none --at celsius=5", "--of is for predictions"),
        ("--of B10 --at celsius=5 --intervals none", "unknown kind of interval 'none'"),
        ("--replicates 50", "--replicates is for the bootstrap"),
        ("--replicates 50 --intervals wald", "--replicates is for the bootstrap"),
        ("--start 0 --family weibull", "start"),
        ("--priors narrow", "--priors is for a posterior"),
        ("--at volts=5", "--at names 'volts'"),
        ("--mode celsius", "--mode makes no sense in a regression"),
    ],
)
def test_a_flag_with_nothing_to_act_on_is_refused(flags, message, run):
    code, _, err = run(flags)
    assert code == 2 and message in err


def test_a_condition_that_cannot_be_meant_is_refused(run, capsys):
    code, _, err = run("--at volts=5", formula="hours ~ log(volts)")
    assert code == 2 and "has no column 'volts'" in err and "--steps" in err
    with pytest.raises(SystemExit):
        run("--at celsius=5,celsius=9")
    assert "names a column twice" in capsys.readouterr().err


def test_a_seed_with_nothing_to_draw_gets_a_warning(run):
    code, _, err = run("--intervals wald --seed 3")
    assert code == 0 and "--seed has no effect" in err


def test_every_flag_reaches_the_analysis(run, monkeypatch):
    """The reader's flags have their law in tests/laws. Each of the others must change what the library is asked."""
    calls = []

    def recording(function):
        def record(*given, **keywords):
            calls.append(repr([each for each in given if isinstance(each, str)] + sorted(keywords.items())))
            return function(*given, **keywords)

        return record

    def fit(formula, frame, family, **keywords):
        model = real(formula, frame, "weibull", censored=keywords["censored"])
        limits, predicted = model.intervals("wald"), model.predict_intervals(frame[:1], "wald")
        monkeypatch.setattr(type(model), "intervals", recording(lambda *_, **__: limits.copy()))
        predicting = recording(lambda *_, of="median", **__: predicted.assign(quantity=of))
        monkeypatch.setattr(type(model), "predict_intervals", predicting)
        monkeypatch.setattr(regression, "regress", recording(lambda *_, **__: model))
        return model

    def asked(flags):
        calls.clear()
        code, out, _ = run(f"--family weibull --at celsius=5 --intervals bootstrap {flags}")
        assert code == 0
        return [*calls, out]

    real = regression.regress
    monkeypatch.setattr(regression, "regress", fit)
    monkeypatch.setattr(reporting, "write_page", lambda arguments, _: calls.append(arguments.report))
    asked("")
    values = {
        "family": "lognormal",
        "shape": "celsius",
        "method": "posterior",
        "at": "celsius=9",
        "of": "B1",
        "json": "",
    }
    values |= {"intervals": "bca", "replicates": 50, "exposure": "celsius", "start": 0, "level": 0.9, "side": "lower"}
    values |= {"seed": 3, "report": "r.html", "terms": "beta~celsius", "fixed": "beta=2"}
    flags = vars(parser().parse_args(["regress", "file", "formula"])).keys() - {
        "command",
        "source",
        "formula",
        *("priors", "steps"),  # They have tests of their own.
        *OPTIONS,
    }
    without = asked("")
    for name in flags:
        assert asked(f"--{name} {values[name]}") != without, name


def test_limits_that_would_be_slow_give_way_only_to_a_kind_that_holds(run, monkeypatch):
    monkeypatch.setattr("dwjax._analysis.regress.model_choice._MOST_WORK", 100)
    monkeypatch.setattr(regression, "_MOST_CELLS_TO_SAMPLE", 10)
    code, out, _ = run("--at celsius=5")
    assert code == 0 and "% interval" not in out and "give --intervals posterior to wait for them" in out
    monkeypatch.setattr(dw.Regression, "recommended", "profile")
    code, out, _ = run("")
    assert code == 0 and "kind wald_log" in out and "give --intervals profile to wait for them" in out


@pytest.mark.slow
@pytest.mark.parametrize("header", ["hours", "defects", "x"])
@pytest.mark.parametrize("size", [1, 9, 400])
def test_fit_and_regress_take_a_column_for_the_same_thing(header, size, tmp_path, capsys):
    values = np.ceil(size * 3 * np.random.default_rng(0).weibull(1.3, 40))
    (path := tmp_path / "a.csv").write_text("\n".join([header, *(f"{value:.0f}" for value in values)]))
    families = []
    for line in (["fit", str(path)], ["regress", str(path), f"{header} ~ 1"]):
        code, (out, err) = main([*line, "--intervals=wald", "--json"]), capsys.readouterr()
        families.append(json.loads(out)["family"] if code == 0 else err.partition("dwjax: ")[2])
    assert families[0] == families[1] and ("--rounded up" in families[0]) == ((header, size) == ("hours", 1))


def test_the_account_keeps_facts_and_flags_apart(tmp_path):
    path = tmp_path / "a--b; c.csv"
    path.write_text("hours\n1\n2\n3\n4\n5\n15\n")
    subject = dataset_of(path, None, None, {})
    assert worded(subject.account_notes(False), "page") == (
        "Read a--b; c.csv: 'hours' (values); 6 rows: 6 failures, 0 censored; 0 rows skipped; "
        "the last value is the sum of the others"
    )
    assert subject.account().startswith(f"Read {path}: ") and "; give --footer 1 if it is a total." in subject.account()
    assert dataset_of("repair-times", None, None, {}).account().startswith("Example repair-times: ")


def test_a_reading_with_notes_as_sentences_still_opens(tmp_path):
    (tmp_path / "a.csv").write_text("hours,site\n1,A\n2,A\n")
    old = dataset_of(tmp_path / "a.csv", None, None, {}).reading
    vars(old)["notes"] = ["hidden rows were read too (2)", "not used: 'site'"]  # As 698c7bb stored them.
    opened = pickle.loads(pickle.dumps(old))
    assert opened.as_dict()["notes"] == old.notes and opened.summary.endswith("skipped; hidden rows were read too (2).")


def regressed(capsys, *line):
    assert main(["regress", *map(str, line), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.fixture
def oven(tmp_path):
    lives = {85: [1790, 2620, 3400, 4100], 105: [520, 790, 1010, 1480], 125: [160, 245, 330, 470]}
    frame = pd.DataFrame([(t, heat) for heat, own in lives.items() for t in own], columns=["hours", "celsius"])
    frame.to_csv(tmp_path / "oven.csv", index=False)
    return frame, tmp_path / "oven.csv"


@pytest.mark.slow
def test_an_accelerated_test(oven, capsys, tmp_path):
    (frame, file), page = oven, tmp_path / "oven.html"
    line = file, "hours ~ arrhenius(celsius)", "--family=weibull", "--at=celsius=40"
    found = regressed(capsys, *line, "--side=lower", f"--report={page}")
    assert found["summary"][0].startswith("At celsius=40, B10") and "activation energy is" in " ".join(found["summary"])
    assert "no effect" not in " ".join(found["summary"]), "--side changes no test"
    assert [("cover celsius" in text, "greatest age" in text) for text in found["cautions"][-2:]] == [(1, 0), (0, 1)]
    energy = found["params"]["arrhenius(celsius)"]
    assert found["acceleration"][0]["estimate"] == approx(np.exp(energy / 8.617333262e-5 * (1 / 313.15 - 1 / 398.15)))
    apart, each = (
        dw.regress("hours ~ C(celsius)", frame, "weibull"),
        dw.fit_groups(frame["hours"], frame["celsius"], "weibull"),
    )
    expected = [2 * (apart.loglik - found["loglik"]), 2 * (each.table["loglik"].sum() - apart.loglik)]
    assert [test["statistic"] for test in found["tests"]] == approx(expected, abs=1e-6)
    assert [test["dof"] for test in found["tests"]] == [1, 2]
    assert re.findall('alt="(.*?)"', page.read_text())[:2] == ["Life against celsius", "Probability plot"]


def test_the_plots_against_stress(oven):
    model = dw.regress("hours ~ arrhenius(celsius)", oven[0], "weibull")
    ax = dw.plot.life_stress(model, use={"celsius": 40}, kind=None)
    lines = {line.get_label(): line for line in ax.lines}
    on_screen = ax.transData.transform(lines["median"].get_xydata())
    assert np.corrcoef(on_screen.T)[0, 1] == approx(-1) and lines["failed"].get_ydata() == approx(
        oven[0]["hours"].to_numpy()
    )
    life = float(model.predict({"celsius": [40]}).icdf(0.1)[0])
    assert lines["B10 in use"].get_ydata() == approx([life], rel=1e-4)
    use = dw.plot.by_stress(model, use={"celsius": 40}).lines[-1]
    assert np.interp(0.1, *use.get_data()[::-1]) == approx(life, rel=0.01)


def test_a_caution_on_each_extrapolation(public_data, capsys):
    public_data("more/devicea")
    line = SHARED / "more/devicea.csv", "hours ~ arrhenius(celsius)", "--family=weibull", "--at=celsius=10"
    cautions = " ".join(regressed(capsys, *line, "--intervals=wald_log")["cautions"])
    assert "failed only at celsius from 40 to 80" in cautions and "B10, median and mean lie far beyond" in cautions


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")
def test_counts_are_told_from_times_and_ranked(tmp_path, capsys):
    frame = pd.DataFrame({"x": np.linspace(-1, 1, 120)})
    frame["faults"] = np.random.default_rng(0).negative_binomial(2, 2 / (2 + np.exp(0.6 + 0.5 * frame["x"])))
    frame.to_csv(file := tmp_path / "faults.csv", index=False)
    found = regressed(capsys, file, "faults ~ x", "--intervals=wald")
    aic = {row["family"]: row["aic"] for row in found["comparison"]}
    assert "if these are measured times" in found["choice"] and found["start"] == 0 and len(aic) == 6
    assert list(aic.values()) == sorted(aic.values()) and aic["poisson"] == approx(
        dw.regress("faults ~ x", frame, "poisson").aic
    )
    flags = "--family=hurdle(type1)", "--terms=p_zero ~ x", "--fixed=beta=1.5", "--intervals=wald"
    model = dw.regress("faults ~ x", frame, "hurdle(type1)", terms={"p_zero": "x"}, fixed={"beta": 1.5})
    assert regressed(capsys, file, "faults ~ x", *flags)["params"] == approx(model.params)


@pytest.mark.slow
def test_a_prior_on_a_coefficient(oven, capsys):
    flags = "--family=weibull", "--intervals=posterior", "--priors=arrhenius(celsius) ~ Normal(0.3, 0.001)"
    energy = regressed(capsys, oven[1], "hours ~ arrhenius(celsius)", *flags)["coefficients"][1]
    assert [energy["lower"], energy["upper"]] == approx([0.298, 0.302], abs=5e-4)


def test_an_assumed_acceleration_factor_gets_no_confidence(oven, capsys):
    flags = "--family=weibull", "--fixed=arrhenius(celsius)=0.7", "--at=celsius=10", "--intervals=wald_log"
    summary = regressed(capsys, oven[1], "hours ~ arrhenius(celsius)", *flags)["summary"]
    assert "is assumed to be" in summary[1] and "interval" not in summary[1]


def test_steps_from_a_file(tmp_path, capsys):
    STEPS.to_csv(steps := tmp_path / "steps.csv", index=False)
    STEPPED.to_csv(file := tmp_path / "units.csv", index=False)
    flags = "--censored=cut", f"--steps={steps}", "--family=weibull", "--at=volts=5", "--intervals=wald_log"
    found = regressed(capsys, file, "t ~ log(volts)", *flags)
    assert found["loglik"] == approx(-57.375741) and "cover volts from 10 to 40" in " ".join(found["cautions"])


def test_a_relation_that_does_not_hold_puts_the_predictions_in_doubt(run):
    lives = np.repeat([1000, 100, 500], 6) * np.random.default_rng(0).weibull(4, 18)
    content = pd.DataFrame({"hours": lives, "celsius": np.repeat([40, 60, 80], 6)}).to_csv(index=False)
    code, out, _ = run("--family weibull --intervals wald --at celsius=20 --json", content)
    assert code == 0 and "doubt any prediction" in json.loads(out)["cautions"][0]
