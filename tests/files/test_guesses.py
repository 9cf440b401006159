"""Every guess has a file that it decides, and that file is read rightly."""

import importlib
import pkgutil

import pytest

from dwjax import _files
from dwjax._files.guesses import Guess

from .advice import assert_read
from .exports import COMPLETE, table, text

MODULES = [importlib.import_module(each.name) for each in pkgutil.walk_packages(_files.__path__, "dwjax._files.")]
LISTS = {
    name: value
    for module in MODULES
    for name, value in vars(module).items()
    if isinstance(value, list) and value and isinstance(value[0], Guess)
}
NAMES = "<Ann~Bo~Carl~Dee~Ed~Flo~Gus~Hal~Ida~Jo|>"
TALLIES = "100*3 200*8 300*12 400*5"


def footed(foot, line="P{i},{t}"):
    return table("Pump,Hours", line, COMPLETE, foot=foot)


def tallies(header, *answers):
    return text(f"{header}\n100,3\n200,8\n300,12\n400,5\n", TALLIES).answered(*answers)


EXAMPLES = {
    "RESHAPINGS": {
        "names run down the side": text("Hours,412,980,1530\nStatus,F,S,F\n", "412 980+ 1530"),
        "headings divide a list": text("Failures\n412\n1530\nSuspensions\n980\n", "412 1530 980+"),
    },
    "CLOSING_ROWS": {
        "is a remark": footed("Source: workshop,\n"),
        "names a statistic where the others have a number": footed("Median,1702.5\n"),
        "names a statistic, and gives it or nothing": footed("Mean,1755.2\n", NAMES + ",{t}"),
        "is unlike the others, and sums them": footed("Yhteensä,17552\n"),
        "is labelled like a statistic": footed("Median,1702.5\n", NAMES + ",{t}").answered("--footer 1"),
        "has a word where the others have a number": footed("Best,3100\n").answered("--footer 1"),
        "lacks the name that the others have": footed(",1702.5\n").answered("--footer 1"),
        "has gaps, and averages the others": table("Hours,Site", "{t},A", COMPLETE, foot="1755.2,\n").answered(
            "--footer 1"
        ),
        "is named unlike the others": footed("B10,530\n").answered("--footer 1"),
        "is set apart, with few cells": table("Hours", "{t}", COMPLETE, foot="\n1702\n").answered("--footer 1"),
        "is set apart, and could sum up the others": footed("\nParas,3100\n", NAMES + ",{t}").answered("--footer 1"),
        "is set apart": footed("\nP11,77\n")._replace(rows=COMPLETE + " 77"),
        "starts a new series of names": footed("Q1,77\nQ2,88\n")._replace(rows=COMPLETE + " 77 88"),
        "has a new label, and could sum up the others": footed("Kim,412\n", NAMES + ",{t}")._replace(
            rows=COMPLETE + " 412"
        ),
    },
    "DECIMAL_MARKS": {
        "frequencies are whole": text('t,count\n5,"1,290"\n7,3\n', "5*1290 7*3"),
        "other columns have that decimal mark": text("t;price\n1,204;2,5\n3,350;7,25\n", "1.204 3.35").answered(
            "--column t"
        ),
        "other columns have the other decimal mark": text("t;price\n1.204;2,5\n3.350;7,25\n", "1204 3350").answered(
            "--column t"
        ),
        "a point is decimal, except in a European file or beside values such as 950": text(
            "1.204\n3.350\n", "1.204 3.35"
        ),
        'a file split at commas has 900 beside "1,131"': text('id,t\na,900\nb,"1,131"\n', "900 1131"),
    },
    "LIFETIMES": {
        "two dates": table("Fitted,Failed", "{start},{end}", COMPLETE),
        "two lists": text("Failures,Suspensions\n412,980\n655,\n", "412 655 980+"),
        "ends that are named so": text("lower,upper\n0,50\n20,90\n", "0..50 20..90"),
        "ends that make bins": text("a,b,count\n0,50,2\n50,90,3\n90,130,1\n", "0..50*2 50..90*3 90..130"),
        "one column of numbers": table("Pump,Hours", "P{i},{t}", COMPLETE),
        "counts with their frequencies": text("count,freq\n1,5\n2,9\n3,4\n", "1*5 2*9 3*4"),
    },
    "NO_LIFETIMES": {
        "looks like a serial number": text("n°,who\n7,Al\n8,Al\n9,Al\n", "7 8 9").answered("--column n°"),
        "is not named like a lifetime": table("Price,Shop", "{t},A", COMPLETE).answered("--column Price"),
        "could be a spreadsheet's numbers for days": text(
            "On,Off\n2019-01-14,43691\n2019-01-25,43968\n", "212 478"
        ).answered("--since On --until Off"),
        "is the only column that reads as numbers, but another may hold the lifetimes": text(
            "Ran,Wurzel\n3d 4h,12\n5d 1h,17\n", "12 17"
        ).answered("--column Wurzel"),
    },
    "CERTAIN_ROLES": {
        "every cell is a known unit": table("Life,Unit", "{t},hours", COMPLETE),
        "one column is named for frequencies": tallies("Hours,Count"),
        "one column is named for late entry": text("age,entry\n72,60\n80,65\n", "72@60 80@65"),
    },
    "CERTAIN_STATUS": {
        "flags under a name for failure": table("Hours,Failed", "{t},<1|0>"),
        "flags under a name for censoring": table("Hours,Censored", "{t},<no|yes>"),
        "flags under a name for left censoring": text("t,left_censored\n5,1\n7,0\n9,0\n", "0..5 7 9"),
        "known words": table("Hours,Anything", "{t},<failed|suspended>"),
        "known letters": table("Hours,Anything", "{t},<F|S>"),
        "modes beside a word for a suspension": table("Hours,Mode", "{t},<wear~surge|suspended>"),
    },
    "DOUBTS": {
        "could hold units": text("Life,Unit\n4,h\n2,shifts\n9,h\n", "4 16 9").answered(
            "--unit-column Unit", "--unit hours --factor shifts=8"
        ),
        "looks like a multiplier": text("Life,Factor\n4,1\n2,1000\n", "4 2000").answered(
            "--column Life", "--multiplier Factor"
        ),
        "could hold suspensions": text("Hours,Count,Withdrawn\n100,2,3\n200,4,1\n", "100*2 100+*3 200*4 200+").answered(
            "--column Hours", "--censored-counts Withdrawn"
        ),
        "could show how many units did not fail": text("Age,Count,Fleet\n1,2,50\n2,5,48\n", "1*2 2*5 2+*43").answered(
            "--column Age", "--at-risk Fleet"
        ),
        "looks like frequencies": tallies("Hours,Pieces", "--column Hours", "--counts Pieces"),
        "is cumulative, but each row needs its own frequency": text("t,cum\n5,1\n7,2\n9,3\n", "5 7 9").answered(
            "--ignore cum"
        ),
        "looks like weights, percentages or fractions": tallies("Hours,Share", "--counts Share"),
        "looks like late entry": text("t,start\n12,4\n15,7\n", "12@4 15@7").answered("--column t", "--entry start"),
        "could be the age beyond which no failure was seen": text("t,cutoff\n12,40\n15,40\n", "12 15").answered(
            "--column t", "--limit cutoff"
        ),
        "could count the units inspected": text(
            "Inspected (h),Bad,Good\n400,2,38\n900,4,49\n", "0..400*2 400+*38 0..900*4 900+*49"
        ).answered("--upper 'Inspected (h)'", "--counts Bad --censored-counts Good"),
        "could say who failed": table("Hours,Status", "{t},<2|1>").answered("--event Status=2"),
        "is shaped like frequencies": text(
            "lower,upper,Nb\n0,5,3\n5,9,14\n9,20,8\n20,30,2\n", "0..5*3 5..9*14 9..20*8 20..30*2"
        ).answered("--counts Nb"),
    },
    "STATUS_IN_NUMBERS": {
        "0 may stand for none": table("Hours,Code", "{t},<137~61~139|0>").answered("--censored Code=0"),
        "a code such as 99 may stand for none": table("Hours,Code", "{t},<11~12~21~34|99>").answered(
            "--censored Code=99"
        ),
        "it has codes or gaps under a telling name": table("Hours,Cause", "{t},<1~2~3|4>").answered(
            "--censored Cause=4"
        ),
        "it has measurements under a telling name": table("Hours,Result", "{t},{i}.5", COMPLETE).answered(
            "--column Hours"
        ),
        "many numbers are missing": table("Hours,Ticket no", "{t},<{serial}|>").answered("--censored 'Ticket no='"),
        "it has a few codes": table("Hours,Kod", "{t},<1|2>").answered("--event Kod=1"),
    },
    "STATUS_IN_WORDS": {
        "some of its names carry a mark": table("Pump,Hours", "P{i}<|*>,{t}").answered("--censored 'Pump=*'"),
        "it tells of running units": table("Hours,Group", "{t},<A|still on>").answered("--event Group=A"),
        "it has words for a failure": table("Hours,Group", "{t},<dead|B>").answered("--event Group=dead"),
        "it tells of removals": table("Hours,Line", "{t},<Down|Up>").answered("--event Line=Down"),
        "it calls some units sound": table("Hours,Part", "{t},<split|fine>").answered("--event Part=split"),
        "it is often blank": table("Hours,Part", "{t},<Turbo|>").answered("--event Part=Turbo"),
        "it is constant, or describes the units": table("Hours,Site", "{t},<Leeds~York|>", COMPLETE),
        "every row has a kind of damage": table("Hours,What", "{t},<wear~crack|>", COMPLETE),
        "its labels repeat": table("Tid,Kod", "{t},<A|B>").answered("--event Kod=A"),
        "it has a few words where codes are usual": table("Hours,Batch", "{t},<Rikki|Ehjä>").answered(
            "--event Batch=Rikki"
        ),
        "its cells differ only in a number": table("Hours,Notes", "{t},see page {i}", COMPLETE),
        "the rows are too few for a label to repeat": table("Uur,Hoe", "{t},<Stuk|Heel>", "412 980+").answered(
            "--event Hoe=Stuk"
        ),
        "it has remarks, which could say anything": table("Hours,Tekst", "{t},zie <blad~foto|> {i}", COMPLETE).answered(
            "--ignore Tekst"
        ),
        "it has gaps, flags or a telling name": table("Hours,Outcome", "{t},X{i}", COMPLETE).answered(
            "--ignore Outcome"
        ),
    },
}
ONLY_IN_A_REGRESSION = {("DOUBTS", "could hold the upper ends of intervals")}  # Its example is in test_frame.py.


def test_every_guess_has_an_example():
    listed = [(title, guess.name) for title, guesses in LISTS.items() for guess in guesses]
    assert sorted(listed) == sorted(
        {(title, name) for title in EXAMPLES for name in EXAMPLES[title]} | ONLY_IN_A_REGRESSION
    )


@pytest.mark.parametrize(("title", "name"), [(title, name) for title in EXAMPLES for name in EXAMPLES[title]])
def test_the_example_reaches_its_guess(title, name):
    guesses, applied = LISTS[title], []
    ((index, guess),) = [(index, guess) for index, guess in enumerate(guesses) if guess.name == name]

    def watched(*evidence):
        applied.append(found := guess.applies(*evidence))
        return found

    guesses[index] = guess._replace(applies=watched)
    try:
        assert_read(EXAMPLES[title][name])
    finally:
        guesses[index] = guess
    assert any(applied)
