"""Charts of shipments against returns."""

import io
from datetime import datetime

import pytest

from dwjax._files.read import load, read

from .advice import assert_read
from .exports import text
from .test_read import workbook

CHART = "Shipped in,Units,{1},{2},{3}\n{0},200,2,5,7\n{1},180,,3,4\n{2},240,,,3\n"
ROWS = "0..1*8 1..2*9 2..3*7 3+*186 2+*173 1+*237"
MONTHS = [datetime(2023, 11, 1), datetime(2023, 12, 1), datetime(2024, 1, 1), datetime(2024, 2, 1)]
NAMED = CHART.format("Jan", "Feb", "Mar", "Apr")


@pytest.mark.parametrize(
    "form", ["%b", "%B", "%b %Y", "%b-%y", "%Y-%m", "%m/%Y", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y年%m月"]
)
def test_months_as_names_or_dates(form):
    reading = assert_read(text(CHART.format(*(month.strftime(form) for month in MONTHS)), ROWS))
    assert (reading.unit, reading.as_dict()["rows"]) == ("months", 3) and "warranty chart" in reading.summary
    assert reading.unused == []


@pytest.mark.parametrize(
    "content",
    [
        CHART.format("März", "April", "Mai", "Juni").replace(",", ";"),
        "Returns of model 7\n\n" + NAMED,
        NAMED + "Total,620,2,8,14\n",
        NAMED.replace(",,,", ",-,0,").replace(",,", ",-,"),
        "Month,Sold,Feb,Mar,Apr,Total\nMar,240,,,3,3\nFeb,180,,3,4,7\nJan,200,2,5,7,14\n",
        "Apr,Mar,Feb,Sold,Month\n7,5,2,200,Jan\n4,3,,180,Feb\n3,,,240,Mar\n",
        "Market,Sold,Month,Jan,Feb,Mar,Apr\nEU,200,Jan,,2,5,7\nEU,180,Feb,,,3,4\nEU,240,Mar,,,,3\n",
    ],
)
def test_as_people_lay_it_out(content):
    assert assert_read(text(content, ROWS))


def test_a_workbook_with_real_dates():
    rows = [["Month", "Sold", *MONTHS[1:]], [MONTHS[0], 200, 2, 5, 7], [MONTHS[1], 180, None, 3, 4]]
    assert assert_read(text("", ROWS)._replace(content=workbook(a=[*rows, [MONTHS[2], 240, None, None, 3]]).read()))


def test_names_run_on_past_a_year():
    names = [datetime(2000, month % 12 + 1, 1).strftime("%b") for month in range(15)]
    rows = [f"{name},10,{',' * row}1{',0' * (13 - row)}" for row, name in enumerate(names[:14])]
    expected = "0..1*14 " + " ".join(f"{age}+*9" for age in range(1, 15))
    assert assert_read(text("\n".join([f"Month,Sold,{','.join(names[1:])}", *rows]), expected))


SAME_MONTH = "Month,Sold,Jan,Feb\nJan,50,1,2\nFeb,40,,3\n"


def test_the_month_of_sale_holds_half_a_month_of_use():
    assert "half a month" in assert_read(text(SAME_MONTH, "0..0.5*4 0.5..1.5*2 1.5+*47 0.5+*37")).summary
    # The zeros show that returns in such a month would have been listed.
    assert assert_read(text("Month,Sold,Jan,Feb\nJan,50,0,2\nFeb,40,,0\n", "0.5..1.5*2 1.5+*48 0.5+*40"))


def test_a_flag_says_when_the_units_entered_service():
    assert assert_read(text(SAME_MONTH, "0..1*4 1..2*2 2+*47 1+*37"), "--rounded up")
    assert assert_read(text(NAMED, "1*8 2*9 3*7 3+*186 2+*173 1+*237"), "--rounded no")
    with pytest.raises(ValueError, match="takes only --rounded up, nearest, no"):
        read(io.StringIO(NAMED), rounded="down")


@pytest.mark.parametrize("names", ["setting,outcome", "set,out", "marks,aprons", "Sep,Oct"])
def test_names_that_begin_like_months_make_no_chart(names):
    rows = "".join(f"2024-08-0{i},{hours},{i % 3},{i % 2}\n" for i, hours in enumerate([210, 480, 655, 820], 1))
    with pytest.raises(ValueError, match="--column hours if it holds the values"):
        read(io.StringIO(f"date,hours,{names}\n{rows}"))


def test_other_columns_can_be_groups_or_get_a_question():
    content = "Plant,Month,Sold,Feb,Mar\nA,Jan,50,1,2\nB,Jan,40,3,4\nA,Feb,30,,5\n"
    assert [(x.group, x.data.n, x.data.failures) for x in load(io.StringIO(content), by="Plant")] == [
        ("A", 80, 8),
        ("B", 40, 7),
    ]
    two = text("Month,Built,Sold,Feb,Mar\nJan,70,50,1,2\nFeb,60,30,,5\n", "0..1*6 1..2*2 2+*47 1+*25")
    assert assert_read(two.answered("--at-risk Sold"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NAMED.replace("240,,", "240,1,"), "line 4: 'Feb' is '1', but that is before 'Shipped in'"),
        (NAMED.replace("180", "6"), "line 3: 'Units' is '6', but a number shipped must"),
        (NAMED.replace("5,7", "5.5,7"), "line 2: 'Mar' is '5.5', but a number of returns must be whole"),
        (NAMED.replace("5,7", "n/a,7"), "line 2: 'Mar' is 'n/a', which is not a number"),
        (NAMED.replace("Jan,", "Nov,"), "line 2: .* from its first month on"),
        (NAMED.replace("\nFeb,", "\nSoon,"), "line 3: 'Shipped in' is 'Soon', which is not a month"),
        ("Cumulative returns\n" + NAMED, "cumulative"),
    ],
)
def test_a_chart_that_cannot_be_right_is_refused(content, message):
    with pytest.raises(ValueError, match=message):
        read(io.StringIO(content))


def test_months_to_come_get_a_question():
    ready = NAMED.replace("\n", ",,\n").replace("Apr,,", "Apr,May,Jun")
    assert assert_read(text(ready, ROWS).answered("--ignore May --ignore Jun"))


def test_blanks_beyond_one_age_are_the_end_of_the_warranty():
    content = "Month,Sold,Feb,Mar,Apr,May\nJan,50,1,2,,\nFeb,40,,3,4,\nMar,30,,,5,6\nApr,20,,,,7\n"
    assert assert_read(text(content, "0..1*16 1..2*12 2+*99 1+*13"))


def test_returns_that_never_fall_are_taken_for_cumulative():
    months = [f"2024-{month:02}" for month in range(1, 12)]
    rows = [
        f"{name},900,{',' * i}{','.join(str(3 * k) for k in range(1, 11 - i))}" for i, name in enumerate(months[:10])
    ]
    content = "\n".join([f"Month,Sold,{','.join(months[1:])}", *rows])
    with pytest.raises(ValueError, match=r"look cumulative.* --at-risk Sold only if"):
        read(io.StringIO(content))
    assert read(io.StringIO(content), at_risk="Sold").n == 9000


def test_a_last_shipment_with_no_returns_is_no_row_of_means():
    rows = ["2024-01,500,2,5,7", "2024-02,500,,3,4", "2024-03,500,,,3", "2024-04,500,,,"]
    content = "\n".join(["Shipped,Units,2024-02,2024-03,2024-04", *rows])
    assert assert_read(text(content, "0..1*8 1..2*9 2..3*7 3+*486 2+*493 1+*497 0+*500"))
