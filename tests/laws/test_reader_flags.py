"""Every option in the reader's table changes the result or is refused, for a fit and for a regression alike."""

import io
from functools import partial

import pytest

from dwjax._analysis.regress.analyse import _columns_needed
from dwjax._files.frame import load_frame
from dwjax._files.options import OPTIONS, flag_of
from dwjax._files.read import load
from tests.files.test_read import workbook

PLAIN = "t,c,x\n5,3,1.5\n7,2,2.5\n12,4,0.5\n"
DATES = "a,b,x\n01/02/2020,03/04/2021,1.5\n05/06/2020,{},2.5\n"
FLAGS = "t,c,x\n5,1,1.5\n7,0,2.5\n12,1,0.5\n"
T, SPAN = {"column": "t"}, {"since": "a", "until": "b"}
# For each option: its value, a file that has a use for it, and the options that go with it.
USES = {
    "column": ("c", PLAIN, {}),
    "lower": ("c", PLAIN, {"upper": "t"}),
    "upper": ("t", PLAIN, {"ignore": "c"}),
    "since": ("c", PLAIN, {"until": "t"}),
    "until": ("t", PLAIN, {"since": "c"}),
    "as_of": ("2025-06-30", DATES.format(""), SPAN | {"dates": "day-first"}),
    "censored_times": ("c", PLAIN, T),
    "censored": ("c", FLAGS, T),
    "event": ("c", FLAGS, T),
    "left_censored": ("c", FLAGS, T),
    "counts": ("c", PLAIN, T),
    "censored_counts": ("c", "t,count,c,x\n5,1,3,1.5\n7,2,2,2.5\n", T),
    "at_risk": ("c", "t,count,c,x\n5,1,30,1.5\n7,2,20,2.5\n", T),
    "weights": ("c", PLAIN, T),
    "unit_column": ("c", "t,c,x\n5,laps,1.5\n7,laps,2.5\n", T),
    "multiplier": ("c", PLAIN, T),
    "entry": ("c", PLAIN, T),
    "limit": (20, PLAIN, T),
    "mode": ("c", PLAIN, T),
    "by": ("c", PLAIN, T),
    "usage": ("c", PLAIN, T),
    "system": ("c", PLAIN, T | {"repairable": True}),
    "repairable": (True, PLAIN, T),
    "dates": ("day-first", DATES.format("07/08/2022"), SPAN),
    "rounded": ("nearest", PLAIN, T),
    "rounded_to": (1, PLAIN, T),
    "unit": ("weeks", PLAIN, T),
    "factor": ("k=1000", PLAIN.replace("12", "12k"), T),
    "ignore": ("failed", FLAGS.replace("c", "failed"), T),
    "sheet": ("b", workbook(a=[["t", "x"], [1, 2], [3, 4]], b=[["t", "x"], [5, 6], [7, 8]]).read(), T),
    "header": (3, "t,x\n1,1\nT,x\n5,1.5\n7,2.5\n", T),
    "footer": (1, PLAIN, T),
    "delimiter": (":", PLAIN.replace(",", ":"), T),
    "decimal": (",", "t;x\n1.204;1\n950;2\n", T),
    "encoding": ("koi8-r", "t (мин),x\n5,1.5\n7,2.5\n".encode("koi8-r"), {"column": 1}),
}
# Files of each layout, with their own options. Most options have nothing to act on in most of them.
LAYOUTS = {
    "values": (PLAIN, T),
    "workbook": (workbook(a=[["t", "c", "x"], [5, 3, 1.5], [7, 2, 2.5], [12, 4, 0.5]]).read(), T),
    "intervals": ("a,t,c,x\n4,5,3,1.5\n5,7,2,2.5\n9,12,4,0.5\n", {"lower": "a", "upper": "t"}),
    "meters": ("a,t,c,x\n1,5,3,1.5\n2,7,2,2.5\n3,12,4,0.5\n", {"since": "a", "until": "t"}),
    "dates": ("a,b,c,x\n2020-01-05,2021-03-04,3,1.5\n2020-02-05,2022-01-01,2,2.5\n2020-03-01,2020-09-09,4,1\n", SPAN),
    "two lists": ("t,s,c,x\n5,8,3,1.5\n7,9,2,2.5\n12,20,4,0.5\n", T | {"censored_times": "s"}),
    "chart": ("m,sold,c,x,Feb,Mar\nJan,90,3,1.5,1,2\nJan,80,2,2.5,3,1\nFeb,70,4,0.5,,5\n", {}),
}
# These say how to read text that each of those files has, and it reads the same either way.
CONFIRMING = {
    "encoding": LAYOUTS.keys() - {"workbook"},
    "dates": {"dates", "chart"},
    "as_of": {"dates"},
    "decimal": LAYOUTS.keys() - {"dates"},
}


def file(content):
    return io.BytesIO(content if isinstance(content, bytes) else content.encode())


def facts(reading):
    columns = (getattr(reading.data, name) for name in ("lower", "upper", "counts", "entry", "limit", "weights"))
    columns = (*columns, reading.modes, reading.usage, reading.systems)
    as_repairs = any(note.code == "as_repairs" for note in reading.notes)
    return [None if column is None else column.tolist() for column in columns], reading.unit, as_repairs


def fitted(content, options):
    return [facts(reading) for reading in load(file(content), **options)]


def regressed(content, options):
    source = load_frame(file(content), options, partial(_columns_needed, "life ~ x", ["1"], None, []))
    return [facts(source.reading(source.assembly.whole.to_data()))]


def outcome(path, content, options):
    try:
        return path(content, options)
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize("name", OPTIONS)
def test_an_option_changes_a_file_that_has_a_use_for_it(name):
    value, content, others = USES[name]
    assert fitted(content, others | {name: value}) != outcome(fitted, content, others)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_regression_reads_as_a_fit_does_or_says_why_not(name):
    value, content, others = USES[name]
    found, reason = outcome(regressed, content, others | {name: value}), OPTIONS[name].not_in_regression
    assert (flag_of(name) in found and reason in found) if reason else found == fitted(content, others | {name: value})


@pytest.mark.parametrize("path", [fitted, regressed])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_option_is_ignored_in_silence(layout, path):
    content, own = LAYOUTS[layout]
    without = path(content, own)
    for name in OPTIONS.keys() - own.keys():
        if layout not in CONFIRMING.get(name, ()):
            assert outcome(path, content, own | {name: USES[name][0]}) != without, name
