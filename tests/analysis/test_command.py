import json
import os
import subprocess
import sys

import pytest
from pytest import approx

import dwjax as dw
from dwjax._cli.main import main
from tests.samples import CRAN


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line, content=None):
        if content is not None:
            (tmp_path / "data.csv").write_text(content)
        return main(line.split()), *capsys.readouterr()

    return call


def test_the_demo(run):
    code, out, err = run("fit repair-times")
    assert (code, err) == (0, "")
    assert out.rindex("0.6213") < out.rindex("0.7289") < out.index("negative_binomial") < out.index("Chose type1")
    assert "posterior* wald bootstrap" in " ".join(out.split()) and "0.4908 to 0.7518" in out


def test_json_is_one_strict_object(run):
    code, out, err = run(
        "fit data.csv --family weibull --json --intervals wald --of B10,beta", "\n".join(map(str, CRAN))
    )
    result = json.loads(out, parse_constant=pytest.fail)
    assert (code, result["family"], result["method"], result["n"]) == (0, "weibull", "mle", 40)
    assert result["params"] == approx(dw.fit(CRAN, "weibull").params)
    assert [row["quantity"] for row in result["intervals"]] == ["B10", "beta"]
    assert "40 failures, 0 censored" in err


def test_a_file_gets_type1_unless_another_is_clearly_better(run):
    data = dw.example("repair-times")
    content = "attempts,count\n" + "\n".join(f"{x:g},{k:g}" for x, k in zip(data.x, data.counts, strict=True))
    result = json.loads(run("fit data.csv --json --intervals none", content)[1])
    assert (result["family"], result["comparison"][0]["family"]) == ("type1", "type2")  # Its lead is only 0.17.
    assert "About as good: type2" in result["choice"]


def test_every_method_in_one_table(run):
    code, out, _ = run("fit electronic-components --family type1 --method all --intervals none")
    assert code == 0 and all(text in out for text in ("2.64", "2.62", "2.155", "NO_ESTIMATE", "no 1s"))


def test_groups_fail_one_at_a_time(run):
    rows = [f"{x},good" for x in CRAN] + ["5,flat\x1b[31m"] * 3
    code, out, err = run(
        "fit data.csv --by lot --family weibull --intervals wald --json", "\n".join(["hours,lot", *rows])
    )
    good, flat = json.loads(out)["groups"]
    assert (code, good["n"], "no spread" in flat["error"]) == (1, 40, True)
    assert "group 'flat" in err and "\x1b" not in err


@pytest.mark.parametrize(
    ("line", "content", "code", "message"),
    [
        ("fit data.csv --family weibull", "10\n10\n10", 1, "no spread"),
        ("fit data.csv --family type1", "hours\n1\n\n2.5\n3", 2, "line 4: x is 2.5"),
        ("fit data.csv", "a,b\n1,2\n3,4\n5,7", 2, "--column"),
        ("fit nothing.csv", None, 2, "not a file"),
        ("fit repair-times --family gumbel", None, 2, "unknown family"),
        ("fit repair-times --method guess", None, 2, "unknown method"),
        ("fit repair-times --intervals exact", None, 2, "unknown kind"),
        ("fit repair-times --replicates 999999999999", None, 2, "100,000,000"),
        ("fit data.csv --report data.csv", "1\n2\n5", 2, "overwrite the data"),
        ("study type1 --params q=2,beta=1 --n 10", None, 2, "between 0 and 1"),
    ],
)
def test_exit_codes_and_messages(run, line, content, code, message):
    found, _, err = run(line, content)
    assert found == code and message in err


def test_reproduce_shows_printed_figures_and_writes_tables(run, tmp_path):
    code, out, _ = run("reproduce weibull-moments --replicates 300 --out tables")
    assert code == 0 and "(-1.02)" in out and "* not stable" in out
    assert "printed" in (tmp_path / "tables" / "weibull-moments-comparison.csv").read_text()
    assert len(dw.load_study(tmp_path / "tables" / "weibull-moments").point) == 90


@pytest.mark.slow
def test_runs_from_standard_input_without_a_writable_cache(tmp_path):
    (tmp_path / "file").touch()
    command = [
        sys.executable,
        "-m",
        "dwjax",
        "fit",
        "-",
        "--family",
        "weibull",
        "--method",
        "least_squares",
        "--intervals",
        "none",
    ]
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "file"), "DWJAX_CACHE": ""}
    done = subprocess.run(command, input="3\n5\n9\n", env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and "weibull by least_squares, n = 3" in done.stdout


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen(
        [sys.executable, "-m", "dwjax", "examples"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.slow
def test_a_report_outlives_a_closed_pipe(tmp_path):
    data, page = tmp_path / "data.csv", tmp_path / "page.html"
    data.write_text("hours\n2.1\n4.8\n6.5\n8.2\n11.3\n")
    command = [sys.executable, "-m", "dwjax", "fit", data, "--family=weibull", "--intervals=none", "--report", page]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert "Weibull" in page.read_text()


@pytest.mark.slow
def test_large_whole_numbers_are_taken_for_measured_times(run):
    code, out, _ = run("fit data.csv --intervals none --method least_squares", "2100\n4803\n6551\n8207\n11302")
    assert code == 0 and "Chose weibull" in out and "--family type1" in out
