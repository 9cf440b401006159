"""Files that are easy to misread, each against a plain SciPy likelihood or the truth that it was drawn from."""

import html
import io
import json
import re
import shlex
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import dwjax as dw
from dwjax._cli.main import main

ANSWERS = Path(__file__).parent / "answers"


@pytest.fixture
def run(capsys, monkeypatch):
    """The JSON, or else the message."""
    monkeypatch.chdir(ANSWERS)

    def call(line):
        code, (out, err) = main([*shlex.split(line), "--json"]), capsys.readouterr()
        assert code in (0, 2)
        return json.loads(out) if code == 0 else err

    return call


def claims(result, topic):
    return [claim for claim in result["claims"] if claim["topic"] == topic]


def params(result):
    return list(result["params"].values())


def page_text(analysis):
    return html.unescape(re.sub(r"<style>.*?</style>|<[^>]+>", " ", analysis.to_html(), flags=re.S))


@pytest.mark.slow
def test_a_chart_of_units_that_were_sold_all_month(run):
    result = run("fit chart-same-month.csv --forecast 6")
    beta, life, forecast = result["key_figures"]["beta"], result["key_figures"]["B10"], result["forecast"]
    assert beta["lower"] < 1 < beta["upper"] < 1.1 and 9 < life["lower"] < 10.5 < life["upper"] < 12
    assert 2000 < forecast["lower"] < 2240 < forecast["upper"] < 2700 and result["alternative"] is None
    assert [row["shipment"] for row in result["returns"]][:2] == ["2024-01", "2024-02"]


def test_whole_months_get_a_question(run):
    for line in (
        "fit whole-months.csv",
        "fit whole-months.csv --family weibull",
        "regress whole-months.csv 'months ~ 1'",
    ):
        assert all(f"--rounded {way} if" in run(line) for way in ("up", "nearest", "down", "no"))
    result = run("fit whole-months.csv --rounded up --intervals wald")
    assert params(result) == approx([12.9312, 0.936641], rel=1e-5) and result["alternative"] is None
    intercept, beta = params(
        run("regress whole-months.csv 'months ~ 1' --rounded up --family weibull --intervals wald")
    )
    assert (np.exp(intercept), beta) == approx([12.9312, 0.936641], rel=1e-5)


def test_a_step_that_is_too_fine_to_matter_changes_nothing():
    hours = np.ceil(300 * np.random.default_rng(0).weibull(2, 60))
    assert len(set(hours)) < len(hours)
    assert dw.analyse(hours, "weibull", unit="hours", intervals="none").fit.params == dw.fit(hours, "weibull").params
    with pytest.raises(dw.InputError, match="steps of 50"):
        dw.analyse(50 * np.ceil(hours / 50), "weibull")


def test_a_zero_rules_out_rounding_up():
    days = np.floor(6 * np.random.default_rng(1).weibull(1, 60))
    with pytest.raises(dw.InputError, match=r"give --rounded nearest if .*, or --rounded down if [^,]*$"):
        dw.analyse(days, unit="days")
    found = dw.analyse(days, "weibull", unit="days", rounded="down", intervals="none").fit
    assert found.params == approx(dw.fit(dw.Data.between(days, days + 1), "weibull").params)


@pytest.mark.parametrize(
    ("name", "given", "offered", "expected"),
    [
        (
            "end-count-0",
            "--repairable --system engine --censored event=End",
            "--repairable --system engine",
            (679.195, 1.70769),
        ),
        (
            "dates",
            "--repairable --system press --since installed --until repaired --as-of 2024-12-31",
            "--repairable --system press --as-of YYYY-MM-DD",
            (239.110, 0.544857),
        ),
        (
            "per-period",
            "--repairable --column hours --counts failures --rounded up",
            "--repairable --rounded up",
            (2.14031, 0.690531),
        ),
        ("window", "--repairable --system bus --event event=Repair", "--repairable --system bus", (2904.10, 2.24868)),
        ("row-per-system", "--repairable --system system --as-of end", "--repairable", (115.342, 1.35950)),
        ("running-sum", "--column time --ignore n --repairable", "--repairable --column time", (15.8356, 0.569140)),
    ],
)
def test_a_log_of_repairs_needs_one_answer(run, name, given, offered, expected):
    line = f"fit repairs-{name}.csv "
    assert f"give {offered} if" in run(line)
    for flags in (given, offered.replace("YYYY-MM-DD", "2024-12-31")):
        assert params(run(line + flags)) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit repairs-per-period.csv --repairable --column hours --counts failures", "--rounded up if"),
        ("fit repairs-running-sum.csv --column time --ignore n", "'time' is the running sum of 'gap'"),
        ("fit repairs-running-sum.csv --column gap --repairable", "give --column time for the ages"),
        ("fit repairs-dates.csv --repairable --system press", "give --as-of YYYY-MM-DD"),
        ("fit repairs-dates.csv --ignore press --repairable --as-of 2020-12-31", "line 4: .* after --as-of"),
        ("fit remarks.csv", "--censored Notes= if"),
        ("fit dates-not-a-chart.csv", "--column hours if"),
    ],
)
def test_questions(run, line, message):
    assert re.search(message, run(line))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("remarks.csv --censored Notes=", (2339.07, 1.19298)),
        ("dates-1904.xlsx --since fitted --until removed", (744.959, 2.28146)),
        ("../../files/samples/warranty-chart.csv", (15.3701, 1.59791)),
    ],
)
def test_fits(run, line, expected):
    assert params(run(f"fit {line} --family weibull --intervals none")) == approx(expected, rel=1e-5)


def with_changes(book, change):
    saved, changed = io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            target.writestr(name, change(source.read(name).decode()))
    return io.BytesIO(changed.getvalue())


def test_workbooks_from_other_countries_and_standards():
    book = openpyxl.Workbook()
    for row in ("time", 5.5 / 24, 7.25 / 24, 9 / 24):
        book.active.append([row])
        book.active.cell(book.active.max_row, 1).number_format = "h:mm"  # Its number is 20.
    for number in (32, 33, 75):
        local = with_changes(book, lambda xml, number=number: xml.replace('numFmtId="20"', f'numFmtId="{number}"'))
        assert dw.read(local).x.tolist() == [5.5, 7.25, 9]
    usual, strict = "schemas.openxmlformats.org/officeDocument/2006/", "purl.oclc.org/ooxml/officeDocument/"
    with pytest.raises(dw.InputError, match="Strict Open XML workbook; save it again"):
        dw.read(with_changes(book, lambda xml: xml.replace(usual, strict)))


@pytest.mark.parametrize(
    "labels",
    [("1.1", "1.10", "1.2"), ("100", "1E2", "1E3"), [f"1234567890123456{i}" for i in (1, 2, 3)], ("7", "007", "8")],
)
def test_labels_stay_text(run, tmp_path, labels):
    frame = pd.read_csv(ANSWERS / "labels-like-numbers.csv", dtype=str)
    frame["firmware"] = frame["firmware"].map(dict(zip(("1.1", "1.10", "1.2"), labels, strict=True)))
    frame.to_csv(tmp_path / "lots.csv", index=False)
    result = run(
        f"regress {tmp_path}/lots.csv 'hours ~ C(firmware)' --at firmware={labels[1]} --family weibull --intervals wald"
    )
    assert len(params(result)) == 4 and result["predictions"][0]["estimate"] == approx(461.139, rel=1e-5)


@pytest.mark.parametrize("name", ["Temp (°C)", "Temp(C)", "load-rate", "oven temp"])
def test_a_name_that_needs_backticks_is_shown_with_them(run, tmp_path, name):
    (tmp_path / "oven.csv").write_text(f"hours,{name}\n900,40\n700,40\n300,60\n410,60\n", "utf-8")
    assert f"write the formula as 'hours ~ log(`{name}`)'" in run(f"regress {tmp_path}/oven.csv 'hours ~ log({name})'")
    with pytest.raises(dw.InputError, match=re.escape(f"'hours ~ `{name}`'")):
        dw.regress(f"hours ~ {name}", pd.read_csv(tmp_path / "oven.csv"), "weibull")


@pytest.mark.slow
def test_an_interaction_is_told_alike_in_any_coding(run):
    codings = "log(volts)*site", "0 + site + site:log(volts)", 'C(site, contr.treatment("west")) * log10(volts / 200)'
    first, *others = (
        claims(run(f"regress interaction.csv 'hours ~ {each}' --family weibull"), "effect") for each in codings
    )
    assert [round(claim["doubled"], 3) for claim in first[:2]] == approx([0.47, 0.069], abs=4e-3)
    assert [round(claim["estimate"], 2) for claim in first[2:]] == [0.78, 0.42, 0.26]
    assert first[3]["text"].startswith("Where volts=250, life at site=west is 0.42 times")
    assert all([claim["text"] for claim in each] == [claim["text"] for claim in first] for each in others)


@pytest.mark.slow
def test_counts_are_compared_by_their_means(run):
    means = pd.read_csv(ANSWERS / "count-ratio.csv").groupby("shift")["defects"].mean()
    (effect,) = claims(run("regress count-ratio.csv 'defects ~ shift'"), "effect")
    assert (
        round(effect["estimate"], 1) == round(means["night"] / means["day"], 1) == 2.2
        and "The mean at" in effect["text"]
    )
    frame = pd.read_csv(ANSWERS / "exposure.csv")
    (life,) = claims(run("regress exposure.csv 'faults ~ 1' --exposure km --at km=1"), "life")
    assert life["estimate"] == approx(frame["faults"].sum() / frame["km"].sum(), rel=1e-3)


@pytest.mark.slow
def test_the_spares_follow_the_policy_that_is_advised():
    analysis = dw.analyse(ANSWERS / "fleet.csv", forecast=1000, replace=True, costs=(100, 1500), spares=0.95)
    spares, (scale, beta), rng = analysis.spares, analysis.fit.params.values(), np.random.default_rng(0)
    ages = analysis.data.x[analysis.data.censored]
    first = scale * ((ages / scale) ** beta + rng.exponential(size=(2000, len(ages)))) ** (1 / beta)
    time = np.maximum(np.minimum(first, spares["replace_at"]) - ages, 0)[..., None]
    later = np.minimum(scale * rng.weibull(beta, (*first.shape, 8)), spares["replace_at"]).cumsum(-1)
    used = (np.concatenate([time, time + later], -1) <= 1000).sum((1, 2))
    assert spares["parts"] == approx(used.mean(), rel=3e-3) and spares["parts"] == approx(435, rel=0.01)
    assert 0 <= spares["stock"] - np.quantile(used, 0.95) <= 4 and spares["stock_run_to_failure"] == 178
    text = page_text(analysis)
    assert "_at_estimate" not in text and all(word in text for word in ("Weibull++", "Eta", "Minitab", "Suspension"))


def test_groups_whose_model_is_rejected_are_judged_without_one(run):
    result = run("fit suppliers.csv --by supplier --family weibull --intervals wald_log")
    assert {claim["subject"]: round(claim["estimate"]) for claim in claims(result, "life")} == {"A": 533, "B": 32}
    judged = [claim for claim in result["claims"] if claim["role"] == "statement" and claim["topic"] != "estimate"]
    assert [claim["model"] for claim in judged] == ["Kaplan-Meier"] * 3 and result["contrast"] is None


@pytest.mark.slow
def test_no_prediction_is_quoted_from_a_family_that_is_clearly_worse(run, tmp_path):
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"hours": (500 * rng.lognormal(0, 1, 200)).round(2), "site": np.tile(["east", "west"], 100)})
    frame.to_csv(tmp_path / "lives.csv", index=False)
    for line in ("fit {}", "fit {} --by site", "regress {} 'hours ~ site' --at site=east"):
        result = run(line.format(tmp_path / "lives.csv"))
        models = {claim["model"] for claim in claims(result, "life")}
        assert models and models <= {"lognormal", "Kaplan-Meier"} and not claims(result, "hazard trend")


def test_a_table_labels_an_estimate_that_is_not_the_sentences():
    lives = [210, 480, 655, 820, 1130]
    alone = repr(dw.analyse(lives, "weibull", intervals="posterior", of="beta"))
    assert re.search(r"quantity +posterior median", alone)
    both = repr(dw.analyse(lives, "weibull", intervals=["posterior", "wald"], of="beta"))
    assert re.search(r"quantity +estimate.*\nbeta +2\.281", both)


def test_one_side_is_chosen_alike_for_lives_and_repairs():
    ages = [30, 95, 140, 175, 198]
    for settings in ({"family": "weibull"}, {"repairable": True}):
        table = dw.analyse(ages, side="lower", of="alpha", intervals="wald_log", **settings).intervals
        lower, upper = table.set_index("quantity").loc["alpha", ["lower", "upper"]]
        assert lower == 0 and upper < np.inf


@pytest.mark.slow
def test_a_page_shows_days_without_a_time(tmp_path):
    months = [datetime(2024, month, 1) for month in (1, 2, 3, 4)]
    rows = [["Month", "Sold", *months[1:]], [months[0], 200, 2, 5, 7], [months[1], 180, None, 3, 4]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "chart.xlsx")
    (tmp_path / "chart.csv").write_text("\n".join(",".join(str(cell or "") for cell in row) for row in rows))
    for name in ("chart.xlsx", "chart.csv"):
        text = page_text(dw.analyse(tmp_path / name, "weibull", forecast=2, intervals="wald_log"))
        assert "2024-02-01" in text and "00:00" not in text


@pytest.mark.slow
def test_a_regression_that_does_not_fit_gives_no_verdict_and_a_cure_finds_its_peak(run, tmp_path):
    """The sites' lives are alike, and they differ in the share that never fails."""
    rng, site = np.random.default_rng(0), np.repeat(["east", "west"], 120)
    lives = np.where(rng.random(240) < np.where(site == "west", 0.7, 0.2), np.inf, 500 * rng.weibull(2, 240))
    frame = pd.DataFrame({"hours": np.minimum(lives, 2000).round(2), "failed": (lives < 2000) * 1, "site": site})
    frame.to_csv(tmp_path / "sites.csv", index=False)
    line = f"regress {tmp_path}/sites.csv 'hours ~ site' --intervals wald_log --family "
    (effect,) = claims(run(line + "weibull"), "effect")
    assert effect["role"] == "doubt" and "verdict" not in effect
    (effect,) = claims(run(line + "'cure(weibull)'"), "effect")
    assert 0.7 < effect["lower"] < 1 < effect["upper"] < 1.4


def test_many_rounded_rows_are_analysed_as_their_table():
    lives = np.ceil(8 * np.random.default_rng(0).weibull(1.5, 30_000))
    data = dw.Data(np.minimum(lives, 12), censored=lives > 12, rounded="up")
    analysis = dw.analyse(data, "weibull", intervals="wald_log")
    assert (len(analysis.data.x), analysis.data.n) == (13, 30_000) and analysis.gof.pvalue > 0.05
    assert analysis.fit.params == approx(dw.fit(data, "weibull").params)


FLEET = "hours,lot,status\n210,a,failed\n480,b,failed\n655,a,failed\n820,b,failed\n1130,a,failed\n700,b,failed\n"
FLEET += "400,a,{running}\n900,a,{running}\n600,b,{gone}\n300,a,{gone}\n"


@pytest.mark.parametrize(
    ("running", "gone", "ages"),
    [
        ("in service", "Removed - upgrade", [400, 900]),
        ("suspended", "scrapped", [400, 900]),
        ("not removed", "retired", [400, 900]),
        ("running", "replaced seal, running", [400, 900, 600, 300]),
    ],
)
def test_a_unit_that_was_removed_has_no_failures_to_come(running, gone, ages):
    text = FLEET.format(running=f'"{running}"', gone=f'"{gone}"')
    settings = {"event": "status=failed", "forecast": 200, "intervals": "none"}
    whole = dw.analyse(io.StringIO(text), "weibull", **settings)
    before, after = ((np.add(ages, more) / whole.fit.params["scale"]) ** whole.fit.params["beta"] for more in (0, 200))
    assert (whole.forecast.running, whole.fit.n) == (len(ages), 10)
    assert whole.forecast.expected == approx(-np.expm1(before - after).sum())
    if len(ages) == 2:
        lots = dw.analyse(io.StringIO(text), "weibull", by="lot", **settings)
        assert lots.parts["a"].forecast.running == 2 and lots.parts["b"].forecast is None
        assert "In 'a': If each runs for 200 hours more" in str(lots.summary) and "leaves out 2" in lots.summary[-1]


def test_an_end_date_shows_a_removal_only_where_running_units_have_none():
    rows = ["2020-01-15,2021-03-20,F", "2020-02-15,2022-06-20,F", "2020-03-15,2020-12-20,F", "2020-04-15,2021-01-20,S"]

    def running(*others, **settings):
        text = io.StringIO("\n".join(["installed,removed,status", *rows, *others]))
        return dw.analyse(text, "weibull", forecast=100, intervals="none", **settings).forecast.running

    assert running("2020-05-15,,S", "2020-06-15,2023-01-31,S", as_of="2023-01-31") == 2
    assert running("2020-05-15,2023-01-20,S") == 2
    with pytest.raises(dw.InputError, match="every censored unit was removed"):
        dw.analyse(io.StringIO(FLEET.format(running="retired", gone="retired")), event="status=failed", forecast=9)


@pytest.mark.parametrize("flags", ["fit FILE --by maker", "fit FILE --mode maker", "regress FILE 'hours ~ C(maker)'"])
def test_a_name_in_other_letters_is_the_same_name(run, flags, tmp_path):
    def result(names):
        frame = pd.DataFrame({"hours": 100 * np.random.default_rng(0).weibull(2, 12), "maker": names.split() * 2})
        frame.to_csv(tmp_path / "makers.csv", index=False)
        return run(flags.replace("FILE", str(tmp_path / "makers.csv")) + " --family weibull --intervals wald")

    typed = result("Acme Borg Acme Borg ACME borg")
    assert typed["summary"] == result("Acme Borg Acme Borg Acme Borg")["summary"]
    assert "letter case was ignored" in str(typed["read"])
    assert "letter case" not in str(result("AA Aa aa AA Aa aa")["read"])
