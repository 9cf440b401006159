"""Rarer spellings of numbers, dates, classes and units."""

from ..exports import text

CLEAR = {
    "powers of ten": text("Cycles\n1.2x10^3\n10³\n500\n", "1200 1000 500"),
    "classes with both ends": text("Days,count\n1-5,5\n6-10,3\n11-15,2\n", "0..5*5 5..10*3 10..15*2"),
    "that many or more": text("defects,count\n0,5\n1,3\n2,2\n3+,1\n", "0*5 1*3 2*2 2+"),
    "minutes and seconds": text("Time (mm:ss)\n5:30\n7:15\n", "5.5 7.25"),
    "twelve-hour clocks": text("On,Off\n1 Feb 2020 6:00 PM,15 Feb 2020 12:00 AM\n3 Feb 2020,20 Feb 2020\n", "13.25 17"),
    "time zones": text("On,Off\n2020-01-01T00:00+06:00,2020-01-05T00:00Z\n2020-01-01,2020-01-09\n", "4.25 8"),
    "tallies before their times": text(
        "n suspended,suspended,n failures,failures\n4,90,2,12\n3,95,5,31\n", "12*2 31*5 90+*4 95+*3"
    ),
    "a late mark": text("Hours\n" + "5\n7\n" * 1000 + "9+\n8\n", "5*1000 7*1000 9+ 8"),
}

DOUBTFUL = {
    "a full stop": text("t,why\n5,Burnt\n7,Sold\n9,Burnt.\n", "5 7+ 9").answered("--event why=Burnt"),
    "nines for none": text("t\n12\n15\n19\n22\n9999\n", "12 15 19 22 9999").answered("--column t"),
    "two lives, one status each": text("t,status,failed\n5,F,1\n7,S,1\n", "5 7+").answered("--event status"),
    "a unit that does not convert": text("Life\n5 km\n7 h\n", "5 420").answered("--unit km --factor hours=60"),
}
