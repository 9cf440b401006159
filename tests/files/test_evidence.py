"""A row is dropped or read anew only on proof. A hint gets a question, and nothing odd is fitted in silence."""

import io
import random
import re

import numpy as np
import pytest

from dwjax._files.read import load, read

from .advice import assert_read, choices, follow
from .exports import COMPLETE, table, text

NAMES = ["Ann", "Bo", "Carl", "Dee", "Max", "Flo", "Gus", "Hal", "Ida", "Jo", "Kim", "Lee", "Min", "Ned"]


def labels(rng, size):
    """A column that names the rows, in one of the ways that people do."""
    start, letter = rng.randint(0, 9000), rng.choice("ABPS")
    return rng.choice(
        [
            [f"{letter}{start + row}" for row in range(size)],
            [f"{letter}-{rng.randint(1000, 9999)}{row}" for row in range(size)],
            [f"Unit {row + 1}" for row in range(size)],
            [str(row + 1) for row in range(size)],
        ]
    )


def ordinary_table(rng):
    """The lifetimes, and columns that include them, with blanks and with numbers that often equal their own mean."""
    size, middle = rng.randint(4, 14), rng.choice([5, 23, 230, 1013])
    hours = [rng.randint(20, 3000) for _ in range(size)]
    hours = rng.choice([hours, sorted(hours), [*hours[:-1], round(np.mean(hours[:-1]))], [x % 4 for x in hours]])
    filled = rng.randint(size // 2, size)
    unused = {
        "volts": [middle + rng.randint(-2, 2) for _ in hours],
        "temperature": [round(middle + rng.randint(-2, 2) / 10, 1) for _ in hours],
        "operator": [rng.choice(NAMES) if row < filled else "" for row in range(size)],
        "site": [rng.choice(["North", "N", "East", ""]) for _ in hours],
        "model": [rng.choice(["good", "poor", "good", "average"]) for _ in hours],
        "batch": [rng.choice([7, 7, 8, ""]) for _ in hours],
    }
    columns = {"hours": hours} | ({"status": [rng.choice("FFS") for _ in hours[1:]] + ["F"]} if size % 3 else {})
    columns |= dict(rng.sample(sorted(unused.items()), rng.randint(1, 4)))
    columns = dict(rng.sample(sorted(columns.items()), len(columns)))
    return hours, ({"serial": labels(rng, size)} if rng.random() < 0.8 else {}) | columns


def written(columns, foot=()):
    return io.StringIO(
        "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True), *foot])
    )


def test_no_row_of_an_ordinary_table_is_dropped():
    asked = 0
    for seed in range(2000):
        hours, columns = ordinary_table(random.Random(seed))
        given = {"column": "hours", "ignore": list(columns.keys() - {"hours", "status"})}
        try:
            data = read(written(columns), **given)
        except ValueError as error:
            assert "--footer 0 if it is data too" in str(error), seed
            asked, data = asked + 1, read(written(columns), **given, footer=0)
        assert data.x.tolist() == hours, seed
    assert asked < 40  # Nor is that bought with questions.


def invented_word(rng):
    letters = rng.choice([("bdgklprvz", "aeiou"), ("бдклпрвз", "аеиоу"), ("βδκλπρ", "αειου"), ("山川木火", "石水金土")])
    word = "".join(rng.choice(letters[place % 2]) for place in range(rng.randint(5, 8)))
    return rng.choice([word, word.title(), word.upper(), f"{word}:", f"{word} {word[::-1]}"])


def test_no_footer_in_invented_words_is_fitted_in_silence():
    outcomes = {"dropped": 0, "asked": 0, "noted": 0}
    for seed in range(600):
        rng = random.Random(seed)
        hours = [rng.randint(20, 3000) for _ in range(rng.randint(5, 14))]
        has_numbers = rng.random() < 0.8
        columns = {"specimen": labels(rng, len(hours)) if has_numbers else NAMES[: len(hours)], "hours": hours}
        # Among names that are words themselves, only its number or an empty line can give a footer away.
        figures = [sum(hours), min(hours), max(hours), round(np.mean(hours), 1)]
        figures += [np.median(hours), round(np.std(hours), 2), len(hours)] * has_numbers
        rows = [[invented_word(rng), figure] for figure in rng.sample(figures, rng.randint(1, 3))]
        if rng.random() < 0.3:
            columns, rows = dict(reversed(columns.items())), [row[::-1] for row in rows]
        try:
            (reading,) = load(written(columns, [[]] * rng.randint(0, 1) + rows), column="hours")
        except ValueError as error:
            assert choices(str(error))[0] == ["--footer", str(len(rows))], (seed, str(error))
            outcomes["asked"] += 1
            continue
        is_dropped = reading.data.x.tolist() == hours
        assert is_dropped or f"--footer {len(rows)} if the data end" in reading.summary, seed
        assert is_dropped or not has_numbers, seed
        outcomes["dropped" if is_dropped else "noted"] += 1
    assert all(outcomes.values()), outcomes


@pytest.mark.parametrize("place", [1, 4, 40])
def test_a_stray_label_among_the_rows_gets_a_question(place):
    rows = [f"P{row},{100 + 37 * row}" for row in range(80)]
    rows.insert(place, "Välisumma,999")
    content = "\n".join(["Pump,Hours", *rows]).encode()
    with pytest.raises(ValueError, match=f"line {place + 2}: 'Pump' is 'Välisumma', unlike the other rows"):
        read(io.BytesIO(content))
    assert follow(content, ["--ignore Pump"])[0][0].data.n == 81


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("Hours;Status\n50;F\n70;S\n91;F\n211;\n", "50 70+ 91"),
        ("t,count\n5,4\n7,3\n9,4\n,11\n", "5*4 7*3 9*4"),
        ("Hours,\n50,\n70,\n91,\n211,Total\n", "50 70 91"),
    ],
)
def test_a_row_of_sums_with_gaps_is_proof(content, rows):
    assert assert_read(text(content, rows)).skipped == {"totals": 1}


def test_a_heading_is_no_proof_against_the_rows_below_it():
    content = "Pump,Hours\nP1,5\nP2,7\nP3,9\nP4,3\nSpares: second rig,\nLeft,8\n"
    with pytest.raises(ValueError, match=r"line 6 .* --footer 2 if"):
        read(io.StringIO(content))


def test_a_supplier_called_total_is_no_proof():
    export = table("Supplier,Hours", "<Shell~Esso~BP|>,{t}", COMPLETE, foot="Total,900\n")
    assert assert_read(export._replace(rows=COMPLETE + " 900").answered("--footer 0"))


def test_an_empty_line_before_ordinary_rows_gets_a_note():
    reading = assert_read(table("Pump,Hours", "P{i},{t}", COMPLETE, foot="\nP11,77\n")._replace(rows=COMPLETE + " 77"))
    assert "line 13 ('P11') is set apart, and was read as data; give --footer 1" in reading.summary


@pytest.mark.parametrize(
    ("content", "given", "rows", "answer"),
    [
        ("t,status\n<5,S\n7,F\n9,F\n", "", "0..5 7 9", "--ignore status"),
        ("t,failed\n<5,0\n7,1\n9,1\n", "", "0..5 7 9", "--ignore failed"),
        ("t,censored\n<5,1\n7,0\n9,1\n", "", "0..5 7 9+", "--censored censored"),
        ("t,status\n5+,Left\n7,Failed\n", "", "5+ 7", "--ignore status"),
        ("t,status\n5+,F\n7,F\n9+,S\n", "", "5+ 7 9+", "--ignore status"),
        ("t,status\n2-5,S\n7,F\n", "", "2..5 7", "--ignore status"),
        ("lower,upper,censored\n2,5,1\n7,7,0\n9,,1\n", "", "2..5 7 9+", "--ignore censored"),
        ("lower,upper,censored\n2,5,1\n7,7,0\n", "", "5+ 7", "--censored censored"),
        ("lower,upper,failed\n2,5,1\n9,,1\n", "", "2..5 9+", "--ignore failed"),
        ("t,status,nd\n5,S,1\n7,F,0\n", "--left-censored nd", "0..5 7", "--ignore status"),
    ],
)
def test_two_marks_that_disagree_get_a_question(content, given, rows, answer):
    assert assert_read(text(content, rows).answered(answer), given)


@pytest.mark.parametrize(
    ("content", "given", "rows"),
    [
        ("t,failed\n<5,1\n7,1\n9+,0\n", "", "0..5 7 9+"),
        ("t,nd\n5,yes\n7,no\n", "--left-censored nd", "0..5 7"),
        ("t,nd,status\n5,1,F\n7,0,F\n9,0,S\n", "--left-censored nd", "0..5 7 9+"),
        ("t,nd,censored\n5,1,1\n7,0,0\n9,0,1\n", "--left-censored nd", "0..5 7 9+"),
        ("t,code\n5,2\n7,1\n9,0\n", "--left-censored code=2 --event code=1", "0..5 7 9+"),
        ("t,code\n5,2\n7,1\n9,0\n", "--left-censored code=2 --censored code=0", "0..5 7 9+"),
        ("t,side\n5,Left\n9,Right\n", "--left-censored side=Left", "0..5 9+"),
        ("t,side\n5,Left\n9,Right\n", "--censored side=Right", "0..5 9+"),
        ("t,how\n5,left censored\n7,burnt\n9,sold\n", "--event how=burnt", "0..5 7 9+"),
        ("t\n5*\n7\n9+\n", "--left-censored 't=*'", "0..5 7 9+"),
        ("t\n5*\n7\n9#\n", "--left-censored 't=*' --censored 't=#'", "0..5 7 9+"),
        ("t\n5\n5\n9\n", "--left-censored t=5", "0..5*2 9"),
        ("t\n<5\n7F\n9\n", "--event t=F", "0..5 7 9+"),
    ],
)
def test_left_censoring_goes_with_other_marks(content, given, rows):
    assert assert_read(text(content, rows), given)


def test_a_left_flag_does_not_settle_other_codes():
    export = text("t,code\n5,2\n7,1\n9,0\n8,1\n", "0..5 7 9+ 8").answered("--censored code=0")
    assert assert_read(export, "--left-censored code=2")


@pytest.mark.parametrize("header", ["status", "result", "type", "site", "notes", "xyzzy"])
@pytest.mark.parametrize(
    ("words", "rows"),
    [
        (["Left censored", "Right censored", "Right censored"], "0..5 7+ 9+"),
        (["left", "exact", "right"], "0..5 7 9+"),
        (["Failed", "OK", "Failed"], "5 7+ 9"),
    ],
)
def test_known_words_mean_the_same_under_any_header(header, words, rows):
    assert assert_read(text(f"hours,{header}\n5,{words[0]}\n7,{words[1]}\n9,{words[2]}\n", rows))


@pytest.mark.parametrize(
    ("answer", "rows"), [("--ignore wheel", "5 7 9"), ("--left-censored wheel=Left", "0..5 7+ 0..9")]
)
def test_left_and_right_alone_may_be_sides(answer, rows):
    assert assert_read(text("km,wheel\n5,Left\n7,Right\n9,Left\n", rows).answered(answer))


@pytest.mark.parametrize("flag", ["event", "left_censored"])
@pytest.mark.parametrize("cells", [["", ""], ["2020-01-05", "2020-02-05", "2020-03-05"]])
def test_a_status_with_no_likely_coding_is_refused_by_line(flag, cells):
    with pytest.raises(ValueError, match=r"line 2: 's' is .*, which is not a known status"):
        read(io.StringIO("t,s\n" + "".join(f"5,{cell}\n" for cell in cells)), **{flag: "s"})


def test_a_word_that_is_not_known_is_named():
    with pytest.raises(ValueError, match=re.escape("line 3: 'nd' is 'maybe', which is not a known status")):
        read(io.StringIO("t,nd\n5,yes\n7,maybe\n"), left_censored="nd")
