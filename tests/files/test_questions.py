"""A question offers every reading that the file allows, about all its doubtful columns at once."""

import io
import random

import pytest

from dwjax._files.read import load, read

from .advice import assert_read, choices, follow, options_of
from .exports import text


def refusal(content, **options):
    with pytest.raises(ValueError) as caught:
        read(io.StringIO(content), **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("content", "answer"),
    [
        ("Hours,Window\n12,40\n15,55\n31,60\n", "--column Hours --limit Window"),
        ("Hours,Bought at\n120,40\n150,55\n310,60\n", "--column Hours --entry 'Bought at'"),
        ("Hours,Bought at,Volts\n120,40,230\n150,55,110\n310,60,230\n", "--column Hours --entry 'Bought at'"),
        ("Hours,What\n12,seal\n15,\n31,rotor\n", "--mode What"),
        ("ppm,found\n1,0\n1.4,1\n2.2,1\n", "--left-censored found=0"),
        ("On,Off\n1000,41200\n5200,39000\n", "--since On --until Off"),
        ("No,Cost,Load,Kg,In,Out\n1,5.5,3.1,80,43479,43691\n2,7.5,4.2,71,43490,43968\n", "--since In --until Out"),
        ("plot,count\n1,7\n2,0\n3,12\n4,5\n", "--column count"),
        ("nitrogen,count\n10,7\n10,0\n20,12\n40,5\n", "--column count"),
        ("year,count\n2001,7\n2002,0\n2003,12\n", "--column count"),
        ("height,width,count\n1.5,2.5,7\n1.7,2.1,0\n1.1,2.9,12\n", "--column count"),
    ],
)
def test_the_reading_is_offered(content, answer):
    (reading,), unasked = follow(content.encode(), [answer])
    assert not unasked and reading.columns.keys() >= options_of(answer.replace("Bought at", "x").split()).keys()


@pytest.mark.parametrize("last", ["", "n/a"])
def test_running_units_among_dates_stored_as_numbers(last):
    export = text(f"In,Out\n45000,45212\n45100,45578\n45738,{last}\n45010,45110\n", "212 478 100+ 100")
    assert assert_read(export.answered("--since In --until Out", "--as-of 2025-06-30")).unit == "days"


def test_a_wide_file_needs_two_questions():
    rng, rows = random.Random(0), range(40)
    kinds = {
        "flag": lambda: rng.randint(0, 1),
        "qty": lambda: rng.randint(1, 9),
        "grade": lambda: rng.choice("ABC"),
        "reading": lambda: round(rng.uniform(1, 90), 2),
        "entry": lambda: rng.randint(1, 19),
        "multiplier": lambda: rng.randint(1, 50),
    }
    columns = {f"{kind} {i}": [make() for _ in rows] for i in range(9) for kind, make in kinds.items()}
    columns["hours"] = [rng.randint(100, 9000) for _ in rows]
    content = "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)])
    assert ["--column", "hours"] in choices(refusal(content))
    message = refusal(content, column="hours")
    assert "45 columns could change the fit" in message
    data = read(io.StringIO(content), column="hours", **options_of(choices(message.replace(", less any", " "))[-1]))
    assert data.x.tolist() == columns["hours"] and data.n == 40


def test_small_whole_numbers_are_no_frequencies_once_the_values_are_named():
    content = "visits,{}\n0,1\n1,3\n0,1\n4,2\n2,1\n7,4\n1,1\n3,2\n"
    (reading,) = load(io.StringIO(content.format("children")), column="visits")
    assert reading.data.n == 8 and "give --counts children if" in reading.summary
    assert "--counts pieces" in refusal(content.format("pieces"), column="visits")


@pytest.mark.parametrize(
    ("name", "offered"),
    [("Still running", '--censored "Still running=x"'), ("Läuft", "--censored Läuft=x"), ("$ paid", "--censored 2=x")],
)
def test_flags_are_quoted_for_windows(name, offered, monkeypatch):
    monkeypatch.setattr("dwjax._files.table.questions.IS_WINDOWS", True)
    assert f"{offered} if" in refusal(f"t,{name}\n12,\n15,x\n")
