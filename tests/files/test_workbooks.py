"""Workbooks as their writers make them."""

import io
import re
import zipfile
from datetime import date, timedelta
from pathlib import Path

import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from dwjax._files.read import load, read

from .advice import assert_read
from .exports import marked, sheet, table, text

SHEET = "xl/worksheets/sheet1.xml"
UNCALCULATED = text("", "210 480 655 820 1130 1200+*2")._replace(
    content=(Path(__file__).parent / "samples" / "formulas-never-calculated.xlsx").read_bytes()
)


def rewritten(export, pattern, replacement, part=SHEET):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(export.content)) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            content, changes = (
                re.subn(pattern, replacement, old.read(name).decode()) if name == part else (old.read(name), 1)
            )
            assert changes
            new.writestr(name, content)
    return export._replace(content=saved.getvalue())


def merging(*ranges):
    return lambda cells: [cells.merge_cells(each) for each in ranges]


def formatted(number_format):
    return marked(lambda cell: setattr(cell, "number_format", number_format))


def all_formatted(number_format):
    return lambda cells: [setattr(cell, "number_format", number_format) for cell in cells["A"][1:]]


@pytest.mark.parametrize("number_format", ['0"+"', "0\\+", "#,##0\\+_)", '">"0', '[Red]"≥ "0.0;-0.0', 'General" +"'])
def test_a_mark_in_a_number_format(number_format):
    assert assert_read(sheet(table("Hours", "{t}"), formatted(number_format)))


@pytest.mark.parametrize(
    ("number_format", "answer"),
    [
        ('0"*"', "--censored 'Hours=*'"),
        ("\\(0\\)", "--censored 'Hours=()'"),
        ('0" läuft noch!"', "--event 'cell format=plain'"),
    ],
)
def test_an_unknown_mark_in_a_number_format_gets_a_question(number_format, answer):
    assert assert_read(sheet(table("Hours", "{t}"), formatted(number_format)).answered(answer))


@pytest.mark.parametrize(
    ("number_format", "rows"),
    [
        ('[>=2000]0"+";0', "412 980 2000+"),
        ('[<500]"<"0;[>1500]">"0;0', "0..412 980 2000+"),
        ('0.0,"k"', "412 980 2000"),
        ('_($* #,##0.00_);_($* (#,##0.00);_($* "-"??_);_(@_)', "412 980 2000"),
        ('0 "pcs"', "412 980 2000"),
        ("0.00E+00", "412 980 2000"),
    ],
)
def test_one_format_for_the_whole_column(number_format, rows):
    assert assert_read(sheet(text("Life\n412\n980\n2000\n", rows), all_formatted(number_format)))


def test_an_unknown_word_under_a_condition_gets_a_question():
    export = sheet(text("Life\n412\n980\n2000\n", "412 980 2000+"), all_formatted('[>=2000]0" ehjä";0'))
    assert assert_read(export.answered("--censored Life=ehjä"))


def test_a_unit_in_a_number_format():
    assert assert_read(sheet(text("Life\n412\n980\n", "412 980"), all_formatted('0 "km"'))).unit == "km"


def test_formulas_are_read_once_they_have_results():
    told = rewritten(UNCALCULATED, r"(A[78]&gt;=1200,1,0\)</f><v>)0", r"\g<1>1")
    assert assert_read(told)
    saved_by_excel = rewritten(UNCALCULATED, ' fullCalcOnLoad="1"', "", "xl/workbook.xml")
    assert read(io.BytesIO(saved_by_excel.content)).failures == 7
    assert read(io.BytesIO(UNCALCULATED.content), ignore="censored").failures == 7


@pytest.mark.parametrize(
    ("content", "ranges", "rows"),
    [
        ("Hours;Status\n100;F\n;S\n;F\n250;F", ["A2:A4"], "100*2 100+ 250"),
        ("Hours;Status\n100;F\n200;\n300;S\n400;", ["B2:B3", "B4:B5"], "100 200 300+ 400+"),
        ("lower;upper;count\n0;50;2\n70;;3\n90;;4", ["A3:B3"], "0..50*2 70*3 90+*4"),
        ("Pump test\nHours;Status\n;\n100;F\n200;S", ["A1:B1", "A2:A3", "B2:B3"], "100 200+"),
        ("Hours\n70\n100+\n\n90\n80", ["A3:A4"], "70 100+*2 90 80"),
        ("Hours;Status\n100;F\n;\n200;S\n;", ["A2:A3", "B2:B3", "A4:A5", "B4:B5"], "100 200+"),
    ],
)
def test_every_cell_of_a_merged_range_has_its_value(content, ranges, rows):
    assert assert_read(sheet(text(content, rows), merging(*ranges)))


def test_merged_dates():
    def fill(cells):
        for days in (30, 45, 80):
            cells.append([date(2024, 1, 5) if days == 30 else None, date(2024, 1, 5) + timedelta(days)])
        cells.merge_cells("A2:A4")

    assert assert_read(sheet(text("Fitted;Failed", "30 45 80"), fill))


def test_dates_counted_from_1904():
    def fill(cells):
        cells.parent.epoch = MAC_EPOCH
        cells.append([date(2024, 1, 5), date(2024, 2, 4)])
        cells.append([date(2025, 6, 20)])

    assert assert_read(sheet(text("Fitted;Failed", "30 10+"), fill), "--as-of 2025-06-30")


def test_durations():
    def fill(cells):
        for hours in (12.5, 101.25):
            cells.append([timedelta(hours=hours)])

    assert assert_read(sheet(text("Duration", "12.5 101.25"), fill))


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        (r"<(/?)(?=[a-z])", r"<\1x:"),  # The namespace is declared below.
        ('"', "'"),
        (r' r="[A-Z]?\d+"', ""),
        (r'<c r="(\w+)" t="(\w+)"', r'<c\n t="\2" r="\1"'),
        ("<sheetData>", '<sheetData><!-- <row r="99" hidden="1"> -->'),
        ("<t>Status</t>", "<r><t>Sta</t></r><r><t>tus</t></r><rPh><t>x</t></rPh>"),
    ],
)
def test_any_spelling_of_the_xml(pattern, replacement):
    def style(cells):
        cells.merge_cells("B2:B3")
        cells.row_dimensions[4].hidden = True

    export = rewritten(sheet(text("Hours;Status\n100;S\n200;\n300;F", "100+ 200+ 300"), style), pattern, replacement)
    reading = assert_read(rewritten(export, "xmlns=", "xmlns:x=") if "x:" in replacement else export)
    assert "hidden rows were read too (1)" in reading.summary and reading.columns["status"] == "Status"


def test_a_far_cell_is_refused_before_the_sheet_is_laid_out():
    export = sheet(text("Hours\n1\n2"), lambda cells: cells.cell(1_000_000, 16_000, 3))
    with pytest.raises(ValueError, match="over the limit of 100,000,000 cells"):
        load(io.BytesIO(export.content))
