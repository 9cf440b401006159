"""One history of repairs, kept in the ways that people keep it, gives one process."""

import io

import pytest

import dwjax as dw
from dwjax._analysis.dataset import dataset_of

WHOLE = dw.fit_repairable([30, 95, 175, 60, 130], list("AAABB"), ends={"A": 200, "B": 180, "C": 120})
LATE = dw.Data([95, 100, 175, 200, 60, 130, 180], censored=[0, 1, 0, 1, 0, 0, 1], entry=[40, 40, 150, 150, 0, 0, 0])


def process(content, **options):
    dataset = dataset_of(io.StringIO(content.replace("|", "\n")), None, None, {"repairable": True, **options})
    return dw.fit_repairable(dataset.data, dataset.systems)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (
            "truck;km;Event|A;30;REPAIR|B;60;REPAIR|A;95;REPAIR|C;120;END|B;130;REPAIR|A;175;REPAIR|B;180;END|A;200;END",
            {},
        ),
        ("truck,km,now|A,30,200|A,95,200|A,175,200|B,60,180|B,130,180|C,,120", {"column": "km", "as_of": "now"}),
        (
            "truck,km,job|A,30,Repair|A,50,PM|A,95,Repair|A,175,Repair|A,200,End|B,60,Repair|B,130,Repair|B,180,Inspection|C,120,End",
            {"event": "job=Repair"},
        ),
        (
            "truck,day,event|A,2024-01-01,Start|A,2024-01-31,Repair|A,2024-04-05,Repair|A,2024-06-24,Repair|"
            "B,2024-01-21,Start|B,2024-03-21,Repair|B,2024-05-30,Repair|C,2024-03-21,Start",
            {"as_of": "2024-07-19"},
        ),
        ("truck,km,repairs|A,30,1|A,95,1|A,175,1|A,200,0|B,60,1|B,130,1|B,180,0|C,120,0", {}),
        ("truck,km,now|A,30,200|A,95,200|A,175,200|B,60,180|B,130,|C,120+,", {"column": "km", "as_of": "now"}),
        ("truck,1st failure,2nd failure,3rd failure,total km|A,30,95,175,200|B,60,130,-,180|C,,,,120", {}),
        (
            "truck,new,repaired|A,1 Jan 2024,31 Jan 2024|A,1 Jan 2024,5 Apr 2024|A,1 Jan 2024,24 Jun 2024|"
            "B,21 Jan 2024,21 Mar 2024|B,21 Jan 2024,30 May 2024|C,21 Mar 2024,",
            {"as_of": "2024-07-19"},
        ),
        (
            "truck,from,to|A,2024-01-01,2024-01-31|A,2024-01-31,2024-04-05|A,2024-04-05,2024-06-24|"
            "B,2024-01-21,2024-03-21|B,2024-03-21,2024-05-30|C,2024-03-21,",
            {"as_of": "2024-07-19"},
        ),
    ],
)
def test_systems_that_were_watched_from_new(content, options):
    found = process(content, system="truck", **options)
    assert found.ends == WHOLE.ends and found.params == pytest.approx(WHOLE.params)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (
            "bus,km,what|A,40,Start|A,95,Repair|A,100,End|A,150,Start|A,175,Repair|A,200,End|B,60,Repair|B,130,Repair|B,180,End",
            {},
        ),
        (
            "bus,km,was|A,200,Ende|A,175,Reparatur|A,150,Beginn|A,100,Ende|A,95,Reparatur|A,40,Beginn|B,180,Ende|B,130,Reparatur|B,60,Reparatur",
            {},
        ),
        ("bus,entry,km,event|A,40,95,1|A,95,100,0|A,150,175,1|A,175,200,0|B,0,60,1|B,60,130,1|B,130,180,0", {}),
    ],
)
def test_a_watch_with_gaps(content, options):
    expected = dw.fit_repairable(LATE, list("AAAABBB"))
    assert process(content, system="bus", **options).params == pytest.approx(expected.params)


def test_each_systems_counts_are_since_its_own_row_before():
    found = process("bus,km,repairs|A,100,4|B,150,5|A,250,3|B,200,0|A,300,2", system="bus", rounded="up")
    periods = dw.Data.between([0, 100, 250, 0, 150], [100, 250, 300, 150, 200], counts=[4, 3, 2, 5, 0])
    assert found.params == pytest.approx(dw.fit_repairable(periods, list("AAABB")).params)
    so_far = process("bus,km,cumulative repairs|A,100,4|B,150,5|A,250,7|B,200,5|A,300,9", system="bus", rounded="up")
    assert so_far.params == found.params


@pytest.mark.parametrize("order", [1, -1])
def test_a_log_is_noticed_whether_the_oldest_or_the_newest_comes_first(order):
    rows = ["A,30", "A,95", "A,175", "B,60", "B,130"][::order]
    with pytest.raises(dw.InputError, match="give --repairable --system machine if"):
        dw.analyse(io.StringIO("\n".join(["machine,hours", *rows])))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("km,event|10,Start|30,End|50,Repair|60,Start|90,End", {}, "line 4: .* watch had ended"),
        ("km,event|10,Start|30,Repair|60,Start|90,End", {}, "line 4: .* no row has ended the one before"),
        ("km,event|30,Repair|50,End|60,Start", {}, "line 4: .* no row ends that watch"),
        ("km|30|95|175", {"as_of": "100"}, "line 4: .* after --as-of"),
        ("km|30|95|175", {"as_of": "2024-01-01"}, "takes an age or a column"),
        ("km|30|95|175+", {"as_of": "200"}, "every one here has"),
        ("bus,km|A,30|a,95|B,175", {"system": "bus"}, "has both 'A' and 'a'"),
        ("bus,km,job|A,10,Alku|A,30,Repair|A,50,End|B,20,Alku|B,90,End", {"system": "bus"}, "write Start if"),
        ("km,repairs|inf,4|200,3", {"rounded": "up"}, "line 2: .* must be finite"),
        ("bus,repair 2,repair 1,end|A,50,30,n/a|B,,20,90", {"as_of": "end"}, "line 2: 'end' is 'n/a'"),
        ("hours between failures|30|95|12|175", {}, "add a column of their running sum"),
    ],
)
def test_a_log_that_cannot_be_right_is_refused(content, options, message):
    with pytest.raises(dw.InputError, match=message):
        process(content, **options)
