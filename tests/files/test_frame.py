"""A file as a regression takes it."""

import io
from functools import partial

import numpy as np
import pytest

from dwjax._analysis.regress.analyse import _columns_needed
from dwjax._files.frame import load_frame

LUNG = "Study 4\n\ntime (days);status;age;sex\n306,5;2;74;m\n455;1;;f\n1.010,5;2;56;\nTotal;;;\n"
OF_LUNG = "`time (days)` ~ age + sex"


def frame_of(text, formula, **options):
    return load_frame(io.StringIO(text), options, partial(_columns_needed, formula, ["1"], None, []))


def account(source):
    return source.reading(source.assembly.whole.to_data())


def test_numbers_strings_and_blanks():
    source = frame_of(LUNG, OF_LUNG, event="status=2")
    frame = source.frame
    assert frame["time (days)"].tolist() == [306.5, 455, 1010.5]
    assert frame["age"].dtype == float and frame["age"].isna().tolist() == [False, True, False]
    assert frame["sex"].dropna().tolist() == ["m", "f"]
    assert (account(source).unit, source.line_of(1)) == ("days", 5)
    assert account(source).skipped == {"above the data": 1, "totals": 1}


@pytest.mark.parametrize("options", [{"event": "status=2"}, {"censored": "status=1"}])
def test_a_coding_says_who_failed(options):
    assert frame_of(LUNG, OF_LUNG, **options).observed["censored"].tolist() == [False, True, False]


def test_a_possible_status_gets_the_question_unless_the_formula_uses_it():
    with pytest.raises(ValueError, match=r"open file: 'status' could say who failed.*--event status=2"):
        frame_of(LUNG, OF_LUNG)
    assert not frame_of(LUNG, OF_LUNG + " + status").observed["censored"].any()
    assert "not used: 'status'." in account(frame_of(LUNG, OF_LUNG, ignore="status")).summary


def test_certain_columns_need_no_flag():
    found = frame_of("t,volts,failed,count\n5,1,1,2\n7,2,0,9\n", "t ~ volts").observed
    assert {name: column.tolist() for name, column in found.items()} == {"censored": [False, True], "counts": [2, 9]}


def test_marks_and_units_in_the_response():
    source = frame_of("life,band\n12 h,18-25\n15+ h,<18\n20 h,26-40\n", "life ~ band")
    assert (source.frame["life"].tolist(), account(source).unit) == ([12, 15, 20], "hours")
    assert source.frame["band"].tolist() == ["18-25", "<18", "26-40"]
    assert source.observed["censored"].tolist() == [False, True, False]


def test_a_spoiled_column_is_refused_only_if_used():
    content = "t,age,dose\n5,61,1.5\n7,6o.5,2.5\n9,70,3.5\n"
    assert not frame_of(content, "t ~ dose").observed["censored"].any()
    with pytest.raises(ValueError, match=r"line 3: 'age' is '6o\.5'"):
        frame_of(content, "t ~ age")


def test_every_column_gets_a_name_of_its_own():
    assert sorted(frame_of(",t,x,x\n0,5,1,2\n1,7,3,4\n", "t ~ x_3", ignore=1).frame) == ["column_1", "t", "x_3", "x_4"]


@pytest.mark.parametrize("minus", ["-", "\u2212"])
def test_rules_for_lifetimes_apply_to_the_response_alone(minus):
    content = f"t (h),c,wait (min)\n5,{minus}20,3\n7,{minus}20,4\n9,999,5\n4,25,6\n"
    frame = frame_of(content, "`t (h)` ~ c + `wait (min)`", unit="min").frame
    assert frame.to_dict("list") == {
        "t (h)": [300, 420, 540, 240],
        "c": [-20, -20, 999, 25],
        "wait (min)": [3, 4, 5, 6],
    }


@pytest.mark.parametrize("formula", ["I(end - start) ~ x", "I(start + 30) ~ x"])
def test_the_columns_of_an_expression_need_not_be_lifetimes(formula):
    source = frame_of("start,end,x,failed\n-20,5,1,1\n-9,7,2,0\n3,9,4,1\n", formula)
    assert (source.frame["start"].tolist(), source.observed["censored"].tolist()) == (
        [-20, -9, 3],
        [False, True, False],
    )


@pytest.mark.parametrize(
    ("content", "formula", "options", "lower", "upper"),
    [
        ("a,b,x\n,5,1\n5,9,2\n9,,3\n", "a ~ x", {"upper": "b"}, [-1, 5, 9], [5, 9, np.inf]),
        ("a,b,x\n0,5,1\n5,9,2\n", "b ~ x", {"lower": "a", "upper": "b"}, [0, 5], [5, 9]),
        ("lower,upper,x\n0,5,1\n5,9,2\n", "life ~ x", {}, [0, 5], [5, 9]),
        ("t,failed,x\n5,1,1\n9,0,2\n", "t ~ x", {"upper": "t"}, [-1, 9], [5, np.inf]),
    ],
)
def test_intervals(content, formula, options, lower, upper):
    source = frame_of(content, formula, **options)
    assert (source.frame[source.needed.name].tolist(), source.observed["upper"].tolist()) == (lower, upper)


def test_covariates_follow_the_rows_of_two_lists():
    source = frame_of("failures,suspensions,x\n5,9,1\n7,,2\n", "life ~ x")
    assert source.frame[["life", "x"]].to_dict("list") == {"life": [5, 7, 9], "x": [1, 2, 1]} and source.line_of(2) == 2


@pytest.mark.parametrize(
    ("content", "formula", "options", "message"),
    [
        (LUNG, OF_LUNG, {"as_of": "2025-06-30", "ignore": "status"}, "--as-of is for lifetimes between two dates"),
        (LUNG, OF_LUNG, {"ignore": "age"}, "'age' is given to --ignore, but the formula uses it"),
        (LUNG, OF_LUNG, {"by": "sex"}, "--by makes no sense in a regression, since .* in the formula"),
        ("hours,x\n5,1\n7,2\n", "hour ~ x", {}, "response is not among the columns, which are 'hours', 'x'"),
        ("hours,x,y\n5,1,3\n7,2,8\n", "hour ~ x", {}, "give --column hours"),
        ("a,b,x\n5,6,1\n7,8,2\n", "a ~ x", {"column": "b"}, "the response is 'a', but the flags take .* 'b'"),
        (
            "lower,upper,x\n2,5,1\n5,9,2\n",
            "lower ~ x",
            {},
            "could hold the upper ends of intervals; give --upper upper",
        ),
        ("t,x\n<5,1\n7,2\n", "I(t / 2) ~ x", {}, "must be one name and no expression"),
        ("t,x\n5,1 h\n7,2 min\n", "t ~ x", {}, "'x' mixes units"),
        ("t,x\n5,65+\n7,40\n", "t ~ x", {}, "line 2: 'x' is '65\\+', but a plain value is needed"),
    ],
)
def test_refusals(content, formula, options, message):
    with pytest.raises(ValueError, match=message):
        frame_of(content, formula, **options)
