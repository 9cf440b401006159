"""Ordinary files give the values of a clean one."""

import argparse
import csv
import io
import json
import random
import sys

import numpy as np
import openpyxl
import pytest

from dwjax._display import printable
from dwjax._files.options import add_reading_flags, reading_options
from dwjax._files.read import load, read

INF = np.inf
TIMES = [1204.5, 950, 87.25, 15300]
CLEAN = "unit,hours,status\nCafé,1204.5,F\nB,950,S\nC,87.25,F\nD,15300,F\n"


def file(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return io.BytesIO(saved.getvalue())


def assert_clean(data):
    assert data.x.tolist() == TIMES
    assert data.censored.tolist() == [False, True, False, False]
    assert data.n == 4 and data.entry is None


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(encoding, end):
    content = CLEAN.replace("\n", end).encode(encoding)
    assert_clean(read(file(content)))
    assert load(file(content), by="unit")[0].group == "Café"


def test_a_guessed_code_page_is_reported_and_can_be_given():
    content = CLEAN.replace("Café", "Щит").encode("cp1251")
    assert_clean(read(file(content)))
    assert "--encoding" in load(file(content))[0].summary
    assert load(file(content), by="unit", encoding="cp1251")[0].group == "Щит"


LAYOUTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": 'hours,status\n"1204,5",F\n950,S\n"87,25",F\n15300,F',
    "thousands commas": 'hours,status\n"1,204.5",F\n950,S\n87.25,F\n"15,300",F',
    "thousands points": "hours;status\n1.204,5;F\n950;S\n87,25;F\n15.300;F",
    "thousands spaces": "hours;status\n1\u202f204,5;F\n950;S\n87,25;F\n15 300;F",
    "thousands apostrophes": "hours;status\n1'204.5;F\n950;S\n87.25;F\n15'300;F",
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Pump test 7, March 2024\n\n" + CLEAN,
    "export details": "Pump test,,\nUnits tested,4,\n,,\n" + CLEAN,
    "units row": CLEAN.replace("status\n", "status\n,h,\n"),
    "no header": CLEAN.partition("\n")[2],
    "empty rows": "\n" + CLEAN.replace("\nC,", "\n\n,,\nC,") + ",,\n\n",
    "stray spaces and case": CLEAN.upper().replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "total": CLEAN + "Total,17541.75,\n",
    "line break in a cell": CLEAN.replace("Café", '"two\nlines"'),
    "pandas index": ",hours,failed\n0,1204.5,1\n1,950,0\n2,87.25,1\n3,15300,1\n",
    "spaces after commas": "hours, failed\n1204.5, 1\n950, 0\n87.25, 1\n15300, 1\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    assert_clean(read(file(LAYOUTS[layout])))


@pytest.mark.parametrize(
    "text",
    [
        "120\n340\n560",
        "hours\n120\n340\n560\n",
        "B10\n120\n340\n560\n",
        "# hours\n1.2e2\n3.4E+02\n560.0\n",
        "120,\n340,\n560\n",
        "120,340,560",
        "120, 340, 560\n",
        "120 340 560\n",
        "hours: 120, 340, 560",
        "120;340;560",
        "120\t340\t560",
        "[120, 340,\n 560]\n",
        "c(120,340,560)",
    ],
)
def test_bare_lists(text):
    assert read(file(text)).x.tolist() == [120, 340, 560]


@pytest.mark.parametrize(
    ("name", "failed", "running"),
    [
        ("failed", "1", "0"),
        ("Event", "1.0", "0.0"),
        ("Failed?", "Yes", "no"),
        ("failed", "T", "F"),
        ("censored", "0", "1"),
        ("is_censored", "FALSE", "TRUE"),
        ("censored", "F", "S"),
        ("state", "f", "s"),
        ("anything", "Failed", "Suspended"),
        ("Zustand", "Ausfall", "zensiert"),
    ],
)
def test_status_words(name, failed, running):
    assert_clean(read(file(f"t,{name}\n1204.5,{failed}\n950,{running}\n87.25,{failed}\n15300,{failed}")))


@pytest.mark.parametrize("name", ["size,S,M", "sex,F,M", "failure mode,wear,crack"])
def test_other_columns_are_listed_as_unused(name):
    name, first, second = name.split(",")
    (reading,) = load(file(f"hours,{name}\n12,{first}\n15,{second}\n"))
    assert not reading.data.censored.any()
    assert f"not used: '{name}'" in reading.summary


@pytest.mark.parametrize("header", ["cycles,count", "Value,Frequency", "count,freq", "failures,count"])
@pytest.mark.parametrize("many", ["1290", '"1,290"'])
def test_frequency_tables(header, many):
    data = read(file(f"{header}\n0,{many}\n1,16\n2,3\n"))
    assert (data.x.tolist(), data.counts.tolist()) == ([0, 1, 2], [1290, 16, 3])


@pytest.mark.parametrize("running", ["", "inf", "Inf"])
@pytest.mark.parametrize("header", ["lower,upper", "Lower (h),Upper (h)"])
def test_intervals(header, running):
    (reading,) = load(file(f"{header},count\n0,6,5\n6,6,2\n9,{running},7\n"))
    assert (reading.data.lower.tolist(), reading.data.upper.tolist()) == ([0, 6, 9], [6, 6, INF])
    assert "14 observations: 2 exact failures, 7 censored, 5 failed within an interval" in reading.summary


def test_groups_keep_their_status_entry_and_lines():
    north, south = load(file("site,age,failed,entry\nN,34,1,30\nS,45,0,0\n\nN,53,0,52\n"), by=" SITE")
    assert (north.group, south.group) == ("N", "S")
    assert (north.data.upper.tolist(), north.data.entry.tolist()) == ([34, INF], [30, 52])
    assert (south.data.x.tolist(), north.line_of(1)) == ([45], 5)


def test_workbook_with_a_title_and_numbers_stored_as_text():
    rows = [["Pump test"], [], [None, " Hours", "Failed"], [None, 1204.5, True], [None, "950", False], []]
    (reading,) = load(workbook(notes=[["Read me"]], data=[*rows, [None, "87,25", True], [None, 15300, True]]))
    assert_clean(reading.data)
    assert (reading.sheet, reading.line_of(2)) == ("data", 7)


def test_stored_numbers_have_no_decimal_mark_to_guess():
    assert read(workbook(a=[[1.204], [950]]), decimal=",").x.tolist() == [1.204, 950]


def test_several_sheets_need_a_choice():
    sheets = {"Old": [[1], [2]], "New": [[3], [4]]}
    with pytest.raises(ValueError, match="'Old', 'New' with --sheet"):
        read(workbook(**sheets))
    for sheet in ("new", 2):
        assert read(workbook(**sheets), sheet=sheet).x.tolist() == [3, 4]


def test_a_formula_without_a_result_is_not_an_empty_row():
    with pytest.raises(ValueError, match=r"line 3: .*formula with no saved result"):
        read(workbook(a=[["hours"], [12], ["=A2*2"], [15]]))


def test_paths_open_files_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "pumps.csv"
    path.write_text(CLEAN, "utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(file(path.read_bytes())))
    for source in (path, str(path), io.StringIO(CLEAN), "-"):
        assert_clean(read(source))


def test_summary_says_what_was_read():
    (reading,) = load(file("Pump test\n" + CLEAN.replace("\nC,", "\n\nC,") + "Total,17541.75,\n"))
    assert reading.summary == (
        "Read open file: 'hours' (values), 'status' (status); not used: 'unit'.\n"
        "4 rows: 3 failures, 1 censored; 3 rows skipped (1 above the data, 1 empty, 1 totals)."
    )
    assert json.loads(json.dumps(reading.as_dict()))["failures"] == 3


def test_summary_warns_of_an_unlabelled_total_and_spells_out_escapes():
    summary = load(file("\x1b[2Jhours\n1\n2\n3\n4\n5\n15\n"))[0].summary
    assert "sum of the others" in summary and "\x1b" not in summary


def test_flags_become_options():
    parser = argparse.ArgumentParser()
    add_reading_flags(parser)
    flags = parser.parse_args(["--column", "2", "--header", "0", "--ignore", "1", "--ignore", "3"])
    options = reading_options(flags)
    assert options == {"column": "2", "header": 0, "ignore": ["1", "3"]}
    assert read(file("0,12,1\n1,15,0\n"), **options).x.tolist() == [12, 15]


def random_file(rng):
    """A random sample, and the bytes of one way to save it."""
    size = rng.randint(1, 30)
    times = [rng.randint(1, 10 ** rng.randint(1, 8)) / 100 for _ in range(size)]
    censored = [rng.random() < 0.3 for _ in range(size)]
    counts = [rng.randint(1, 500) for _ in range(size)]
    marks = str.maketrans(dict(zip(".,", rng.choice([(".", ""), (".", ","), (",", ""), ",.", ", "]), strict=True)))
    name, *states = rng.choice([("failed", 1, 0), ("censored", "no", "yes"), ("status", "Failed", "Suspended")])
    columns = [
        ["hours", *(f"{time:,.2f}".translate(marks) for time in times)],
        [name, *(states[flag] for flag in censored)],
        ["count", *counts],
        ["part", *(rng.choice(["Düse", "a, b", 'pipe 2"', "x; y", ""]) for _ in times)],
    ]
    rng.shuffle(columns)
    header, *rows = zip(*columns, strict=True)
    rows.insert(rng.randint(0, size), rng.choice([(), ("",) * 4]))
    title = rng.choice([[], [["Life test 12"]], [["Life test, rig 3"], []]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=rng.choice(",;\t"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*title, map(rng.choice([str.upper, " {} ".format]), header), *rows])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    return (times, censored, counts), text.getvalue().encode(encoding)


def test_random_files_round_trip():
    for seed in range(300):
        expected, content = random_file(random.Random(seed))
        data = read(file(content))
        assert (data.x.tolist(), data.censored.tolist(), data.counts.tolist()) == expected, seed


@pytest.mark.parametrize("separator", ["\n", ",", ", ", " ", ";"])
def test_long_lists_round_trip_exactly(separator):
    x = np.random.default_rng(0).weibull(0.3, 9000).tolist()
    assert read(file(separator.join(map(repr, x)))).x.tolist() == x


def test_damaged_files_are_read_or_refused_by_name():
    for seed in range(300):
        rng = random.Random(seed)
        content = bytearray(random_file(rng)[1])
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.randint(0, 9)] = rng.choices(b'",;\t\n\0 .-+e1#\xff', k=rng.randint(0, 3))
        try:
            load(file(bytes(content)))
        except ValueError as error:
            assert printable(error) == str(error), seed
            assert any(word in str(error) for word in ("line ", "--", "empty", "no rows")), seed
