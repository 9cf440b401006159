"""A file as a DataFrame, and who failed in it."""

import io

import numpy as np
import pytest

from dwjax._files.frame import load_frame

LUNG = "Study 4\n\ntime (days);status;age;sex\n306,5;2;74;m\n455;1;;f\n1.010,5;2;56;\nTotal;;;\n"
USED = {"time (days)", "age", "sex"}


def frame_of(text, **options):
    return load_frame(io.StringIO(text), options)


def test_numbers_strings_and_blanks():
    reading = frame_of(LUNG)
    frame = reading.frame
    assert frame["time (days)"].tolist() == [306.5, 455, 1010.5]
    assert frame["age"].dtype == float and frame["age"].isna().tolist() == [False, True, False]
    assert frame["sex"].dropna().tolist() == ["m", "f"]
    assert (reading.units["time (days)"], reading.units["age"], reading.line_of(1)) == ("days", None, 5)
    assert reading.skipped == {"above the data": 1, "totals": 1}


@pytest.mark.parametrize("options", [{"event": "status=2"}, {"censored": "status=1"}])
def test_a_coding_says_who_failed(options):
    assert frame_of(LUNG, **options).outcomes(USED).failed.tolist() == [True, False, True]


def test_a_possible_status_gets_the_question_unless_the_formula_uses_it():
    with pytest.raises(ValueError, match=r"open file: 'status' could say who failed.*--event status=2"):
        frame_of(LUNG).outcomes(USED)
    assert frame_of(LUNG).outcomes(USED | {"status"}).failed.all()
    assert "not used: 'status'" in frame_of(LUNG, ignore="status").outcomes(USED).notes


def test_certain_columns_need_no_flag():
    found = frame_of("t,volts,failed,count\n5,1,1,2\n7,2,0,9\n").outcomes({"t", "volts"})
    assert (found.failed.tolist(), found.columns) == ([True, False], {"counts": "count"})


def test_marks_and_units_in_the_response():
    reading = frame_of("life,band\n12 h,18-25\n15+ h,<18\n20 h,26-40\n")
    assert (reading.frame["life"].tolist(), reading.units["life"]) == ([12, 15, 20], "hours")
    assert reading.frame["band"].tolist() == ["18-25", "<18", "26-40"]
    assert reading.outcomes({"life", "band"}, "life").failed.tolist() == [True, False, True]


def test_a_spoiled_column_is_refused_only_if_used():
    reading = frame_of("t,age,dose\n5,61,1.5\n7,6o.5,2.5\n9,70,3.5\n")
    assert np.all(reading.outcomes({"t", "dose"}).failed)
    with pytest.raises(ValueError, match=r"line 3: 'age' is '6o\.5'"):
        reading.outcomes({"t", "age"})


def test_every_column_gets_a_name_of_its_own():
    assert list(frame_of(",t,x,x\n0,5,1,2\n1,7,3,4\n").frame) == ["column_1", "t", "x_3", "x_4"]


def test_an_option_that_does_not_apply_is_refused():
    with pytest.raises(ValueError, match="--as-of does not apply"):
        frame_of(LUNG, as_of="2025-06-30")
