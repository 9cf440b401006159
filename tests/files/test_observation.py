"""Failure modes, codings, limits, weights and rounding, and what a Reading says of its values."""

import io

import numpy as np
import pytest

from dwjax._files.read import load, read

from .advice import follow

MODES = "hours,mode\n10,Wear\n20,\n30,Surge\n40,Suspended\n50,Wear\n"


def one(text, **options):
    (reading,) = load(io.StringIO(text), **options)
    return reading


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (MODES, {}),
        (MODES.replace("Suspended", "Planned"), {"censored": "mode=Planned,"}),
        ("hours,failed,mode\n10,1,Wear\n20,0,\n30,1,Surge\n40,0,Wear\n50,1,Wear\n", {}),
        ("hours,mode\n10,Wear\n20+,\n30,Surge\n40+,\n50,Wear\n", {}),
    ],
)
def test_mode_labels_each_row_of_the_whole_life(text, options):
    reading = one(text, mode="mode", **options)
    assert reading.modes.tolist() == ["Wear", None, "Surge", None, "Wear"]
    assert reading.data.censored.tolist() == [False, True, False, True, False]
    assert reading.columns["mode"] == "mode" and not reading.by_mode


@pytest.mark.parametrize("label", ["Planned", "none", "S", "OK", "0", "n/a"])
def test_a_label_that_may_be_no_mode_gets_a_question(label, tmp_path):
    (tmp_path / "a.csv").write_text(f"hours,why\n10,Wear\n20,{label}\n30,Surge\n")
    (reading,), unasked = follow(tmp_path / "a.csv", [f"--censored why={label}"], "--mode why")
    assert (reading.modes.tolist(), unasked) == (["Wear", None, "Surge"], [])


@pytest.mark.parametrize("role", ["mode", "by"])
def test_modes_do_not_hide_a_status(role):
    with pytest.raises(ValueError, match="'status' could say who failed"):
        load(io.StringIO("hours,mode,status\n10,Wear,1\n20,Wear,0\n30,Surge,1\n"), **{role: "mode"})


def test_a_file_of_modes_mentions_the_flag():
    reading = one(MODES.replace("20,", "20,Suspended"))
    assert reading.modes is None and any("--mode mode" in note for note in reading.as_dict()["notes"])
    with pytest.raises(ValueError, match="--mode mode "):
        one(MODES)


def test_each_mode_has_the_other_units_as_running():
    wear, surge = load(io.StringIO(MODES.replace("20,", "20,Suspended")), by="mode")
    assert (wear.group, surge.group, wear.by_mode) == ("Wear", "Surge", True)
    assert surge.data.upper.tolist() == [np.inf, np.inf, 30, np.inf, np.inf]
    assert "other modes' failures and suspensions as censored" in wear.summary


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("t,mode\n5,wear\n7,crack\n9,wear\n", ["wear", "crack"]),
        ("t,status,what\n5,F,a\n7,S,none\n9,F,b\n", ["a", "b"]),
    ],
)
def test_groups_that_can_only_be_modes(text, groups):
    readings = load(io.StringIO(text), by=text.partition("\n")[0].rpartition(",")[2])
    assert [(each.group, each.by_mode, each.data.n) for each in readings] == [(group, True, 3) for group in groups]


def test_modes_within_groups():
    north, south = load(io.StringIO("t,mode,site\n1,Wear,N\n2,,S\n3,Surge,S\n"), mode="mode", by="site")
    assert (north.modes.tolist(), south.modes.tolist()) == (["Wear"], [None, "Surge"])


@pytest.mark.parametrize("options", [{"event": "status=2,3"}, {"censored": "Status=1"}])
def test_codings(options):
    assert read(io.StringIO("t,status\n5,1\n6,2\n7,3\n"), **options).censored.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("text", "options", "keywords"),
    [
        ("t\n5\n7\n", {}, {}),
        ("t\n5\n7\n", {"limit": 9}, {"limit": [9, 9]}),
        (
            "t\n5\n7\n",
            {"limit": "9.5", "rounded_to": 1},
            {"limit": [9.5, 9.5], "lower": [4.5, 6.5], "upper": [5.5, 7.5]},
        ),
        ("t,by\n5,8\n7,\n", {"limit": "by"}, {"limit": [8, np.inf]}),
        ("t (days),by (weeks)\n5,1\n7,2\n", {"limit": "by (weeks)", "unit": "days"}, {"limit": [7, 14]}),
        ("t;w\n5;1,5\n7;0,25\n", {"weights": "w"}, {"weights": [1.5, 0.25]}),
        ("t,share\n5,25%\n7,75 %\n", {"weights": "share"}, {"weights": [0.25, 0.75]}),
        ("lower,upper,w\n0,5,1.5\n5,9,2\n", {"weights": "w"}, {"weights": [1.5, 2]}),
        (
            "t,w,g\n5,1.5,a\n7,2.5,b\n",
            {"weights": "w", "by": "g", "rounded_to": 2},
            {"weights": [2.5], "lower": [6], "upper": [8]},
        ),
        ("t\n<5\n7\n9+\n", {"rounded_to": 2}, {"lower": [-np.inf, 6, 9], "upper": [5, 8, np.inf]}),
    ],
)
def test_what_data_is_given(text, options, keywords):
    data = load(io.StringIO(text), **options)[-1].data
    assert {name: getattr(data, name).tolist() for name in keywords} == keywords
    assert all(getattr(data, name) is None for name in {"entry", "limit", "weights"} - keywords.keys())


@pytest.mark.parametrize(
    "text",
    [
        "t,frequency\n5,0.25\n7,0.75\n",
        "t,count\n5,25%\n7,75%\n",
        "t,Percent\n5,25\n7,75\n",
        "t,Frequency (%)\n5,25\n7,75\n",
    ],
)
def test_shares_are_not_frequencies(text):
    with pytest.raises(ValueError, match=r"--weights .*sample size unknown"):
        one(text)


def test_percentages_beside_frequencies_need_no_flag():
    assert one("Value,Frequency,Percent,Cumulative percent\n1,1,25,25\n2,3,75,100\n").data.n == 4


@pytest.mark.parametrize("options", [{"limit": -1}, {"limit": "0"}, {"rounded_to": 0}, {"rounded_to": "1"}])
def test_bad_numbers_are_refused_by_flag(options):
    with pytest.raises(ValueError, match=r"--(limit|rounded-to) must be"):
        one("t\n5\n7\n", **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Life (h)\n5\n7", ("Life", "hours", "amount")),
        ("Life\n5 km\n7 km", ("Life", "km", "amount")),
        ("strength_MPa\n5\n7", ("strength", "MPa", "amount")),
        ("Number of defects\n5\n7", ("Number of defects", None, "count")),
        ("Cycles (N)\n5\n7", ("Cycles", "cycles", None)),
        ("Cycles N\n5\n7", ("Cycles N", "cycles", None)),
        ("Load N\n5\n7", ("Load", "N", "amount")),
        ("visits\n5\n7", ("visits", None, "count")),
        ("x\n5\n7", ("x", None, None)),
        ("5\n7", (None, None, None)),
    ],
)
def test_what_the_values_measure(text, expected):
    reading = one(text)
    assert (reading.name, reading.unit, reading.measures) == expected


def test_notes_say_what_was_taken_for_granted():
    reading = one("hours,site\n12,A\n31,B\n47,A\n100,B\n100,A\n100,B\n", column="hours")
    assert "not used: 'site'" in reading.as_dict()["notes"] and reading.summary.count("not used") == 1
    assert "every row was read as a failure" in reading.summary and "--censored hours=100 " in reading.summary
    assert one("hours\n12\n100\n100\n", censored="hours=100").data.censored.tolist() == [False, True, True]


def test_a_hole_in_one_of_two_lists_is_not_lost_in_silence():
    lists = "failures,suspensions\n12,90\n{},95\n31,\n47,\n"
    assert "'failures' has gaps, as on line 3" in one(lists.format("n/a")).summary
    with pytest.raises(ValueError, match="line 3: 'failures' is '#DIV/0!'"):
        one(lists.format("#DIV/0!"))
