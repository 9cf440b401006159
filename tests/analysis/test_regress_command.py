import json
import pickle

import pytest
from pytest import approx

from dwjax._analysis import regression
from dwjax._analysis.subject import subject_of
from dwjax._cli import regress as command
from dwjax._cli.flags import parser
from dwjax._cli.main import main
from dwjax._files.options import OPTIONS
from dwjax._notes import worded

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
    code, out, _ = run("--json --intervals wald --column 1 --unit hours", content, "life ~ celsius")
    assert code == 0 and list(json.loads(out)["params"].values()) == approx(by_scipy, rel=1e-5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--of B10", "--of is for predictions"),
        ("--of none --at celsius=5", "--of is for predictions"),
        ("--of B10 --at celsius=5 --intervals none", "unknown kind of interval 'none'"),
        ("--replicates 50", "--replicates is for the bootstrap"),
        ("--replicates 50 --intervals wald", "--replicates is for the bootstrap"),
        ("--start 0", "start"),
        ("--at volts=5", "--at names 'volts'"),
        ("--mode celsius", "--mode makes no sense in a regression"),
    ],
)
def test_a_flag_with_nothing_to_act_on_is_refused(flags, message, run):
    code, _, err = run(flags)
    assert code == 2 and message in err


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
        quick = {"intervals": model.intervals("wald"), "predict_intervals": model.predict_intervals(frame[:1], "wald")}
        for name, table in quick.items():
            monkeypatch.setattr(type(model), name, recording(lambda *_, table=table, **__: table.copy()))
        monkeypatch.setattr(regression, "regress", recording(lambda *_, **__: model))
        return model

    def asked(flags):
        calls.clear()
        code, out, _ = run(f"--at celsius=5 --intervals bootstrap {flags}")
        assert code == 0
        return [*calls, out]

    real = regression.regress
    monkeypatch.setattr(regression, "regress", fit)
    monkeypatch.setattr(command, "write_report", recording(lambda *_: None))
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
    values |= {"seed": 3, "report": "r.html"}
    flags = vars(parser().parse_args(["regress", "file", "formula"])).keys() - {
        "command",
        "source",
        "formula",
        *OPTIONS,
    }
    without = asked("")
    for name in flags:
        assert asked(f"--{name} {values[name]}") != without, name


def test_many_coefficients_get_quick_limits_and_a_note(run, monkeypatch):
    monkeypatch.setattr(regression, "_MOST_WORK_TO_PROFILE", 100)
    code, out, _ = run("")
    assert code == 0 and "kind wald_log" in out and "give --intervals profile to wait for them" in out


def test_the_account_keeps_facts_and_flags_apart(tmp_path):
    path = tmp_path / "a--b; c.csv"
    path.write_text("hours\n1\n2\n3\n4\n5\n15\n")
    subject = subject_of(path, None, None, {})
    assert worded(subject.account_notes(False), "page") == (
        "Read a--b; c.csv: 'hours' (values); 6 rows: 6 failures, 0 censored; 0 rows skipped; "
        "the last value is the sum of the others"
    )
    assert subject.account().startswith(f"Read {path}: ") and "; give --footer 1 if it is a total." in subject.account()
    assert subject_of("repair-times", None, None, {}).account().startswith("Example repair-times: ")


def test_a_reading_with_notes_as_sentences_still_opens(tmp_path):
    (tmp_path / "a.csv").write_text("hours,site\n1,A\n2,A\n")
    old = subject_of(tmp_path / "a.csv", None, None, {}).reading
    vars(old)["notes"] = ["hidden rows were read too (2)", "not used: 'site'"]  # As 698c7bb stored them.
    opened = pickle.loads(pickle.dumps(old))
    assert opened.as_dict()["notes"] == old.notes and opened.summary.endswith("skipped; hidden rows were read too (2).")
