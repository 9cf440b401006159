"""Exports from laboratories, clinics and field studies."""

# ruff: noqa: RUF001, E501
from ..exports import COMPLETE, marked, sheet, table, text

CLEAR = {
    "italian fatigue": table("Provino;Cicli;Esito", "PR{i};{t};<guasto|censurato>"),
    "names of testers": table("Hours,Tester", "{t},<Ann~Bo~Carl~Dee~Ed~Flo~Gus~Hal~Ida~Jo|>", COMPLETE),
    "spss": table("id\ttime\tevent", "{i},00\t{t},00\t<1,00|,00>"),
    "r print": table("   time status", "{i}  {t}  <dead|alive>"),
    "lifelines": table("T,E", "{t},<failed|censored>"),
    "labview": table(
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\n***End_of_Header***\t\n\nSample\tBreakdown time (s)",
        "{i}\t{t}.000000",
        COMPLETE,
    ),
    "scientific": text(
        "Nf\tResult\n1.2E+05\tfailure\n1.0E+07\trunout\n3.4E+05\tfailure\n8.8E+04\tfailure\n",
        "120000 1e7+ 340000 88000",
    ),
    "greater with spaces": table("Specimen;Life", "A{i};<|&gt; >{t} h".replace("&gt; ", "≥ ")),
    "trailing commas": table("hours,failed,,,", "{t},<1|0>,,,", foot=",,,,\n,,,,\n"),
    "offset workbook": sheet(table("\n\n;;Unit;Hours;State", ";;U{i};{t};<F|S>")),
    "sideways": text("Hours,412,980,1530,2210\nStatus,F,S,F,F\n", "412 980+ 1530 2210"),
    "life table": text("month,at risk,failed\n1,100,4\n2,90,6\n3,80,3\n", "1*4 1+*6 2*6 2+*4 3*3 3+*77"),
    "late entry": text("entry_age,age,died\n60,72,1\n65,80,0\n58,66,1\n70,91,1\n", "72@60 80+@65 66@58 91@70"),
    "surv print": text("[1]  412   980+ 1530  2210  2600+\n[6]  655  3100+ 1875  1240  2950+\n"),
    "mysql box": table(
        "+----+-------+--------+\n| id | hours | status |\n+----+-------+--------+",
        "| {i} | {t} | <failed|running> |",
        foot="+----+-------+--------+\n10 rows in set (0.00 sec)\n",
    ),
    "spanish dates": table(
        "Bomba;Fecha de instalación;Fecha de falla", "B{i};{start:%d/%m/%Y};{end:%d/%m/%Y}", COMPLETE
    ),
    "full width digits": text("寿命\n４１２\n９８０\n１５３０\n", "412 980 1530"),
    "excel text guard": table("Serial,Hours,Failed", '="00{serial}",{t},<TRUE|FALSE>'),
    "two header rows": table("Unit,Time to,Failed\n,failure (h),", "U{i},{t},<1|0>"),
}

DOUBTFUL = {
    "notes that repeat": table("Hours,Notes", "{t},<from stores~~new batch~~~photo taken|>", COMPLETE).answered(
        "--ignore Notes"
    ),
    "greek": table("Α/Α;Ώρες;Κατάσταση", "{i};{t};<βλάβη|σε λειτουργία>").answered("--event Κατάσταση=βλάβη"),
    "hebrew": table("שעות,מצב", "{t},<תקלה|תקין>").answered("--event מצב=תקלה"),
    "thai codes": table("ชั่วโมง,สถานะ", "{t},<1|2>").answered("--column ชั่วโมง", "--event สถานะ=1"),
    "hungarian": table("Sorszám;Üzemóra;Hiba", "{i};{t};<csapágy~tömítés~tengely|->").answered("--censored Hiba=-"),
    "competing codes": table("time,cause", "{t},<1~2~3|0>").answered("--censored cause=0"),
    "many codes": table("time,code", "{t},<11~12~21~34~40~52|99>").answered("--censored code=99"),
    "censor means failed": table("lenfol,censor", "{t},<1|0>").answered("--event censor"),
    "status first, all distinct": table(
        "Finding,Hours",
        "<cracked hub~bent shaft~burnt coil~split seal~worn cam~lost pin|nothing found~as new~untouched~left in place>,{t}",
    ).answered("--censored 'Finding=nothing found,as new,untouched,left in place'"),
    "suffix in the name": table("Specimen,Cycles", "S{i}<| (NF)>,{t}").answered("--censored 'Specimen=(NF)'"),
    "coloured cells": sheet(table("Hours", "{t}"), marked(lambda cell: setattr(cell, "style", "Bad"))).answered(
        "--event 'cell format=plain'"
    ),
    "test stopped at a round time": text(
        "Hours\n412\n655\n1240\n1530\n1875\n2000\n2000\n2000\n2000\n2000\n", "412 655 1240 1530 1875 2000+*5"
    ).answered("--censored Hours=2000"),
    "planned length beside it": text(
        "Hours,Test length\n412,2000\n655,2000\n1240,2000\n2000,2000\n1875,2000\n2000,2000\n",
        "412 655 1240 1875 2000+*2",
    ).answered("--column Hours", "--censored Hours=2000"),
    "qualifier column": table("Qualifier,Value", "<=|gt>,{t}").answered("--event Qualifier=="),
    "sign column": text("Op,Hours\n,412\n>,980\n,1530\n,2210\n>,2600\n", "412 980+ 1530 2210 2600+").answered(
        "--censored 'Op=>'"
    ),
    "vietnamese counts": text(
        "Giờ,Trạng thái,Số lượng\n412,F,1\n980,S,12\n1530,F,2\n2600,S,30\n", "412 980+*12 1530*2 2600+*30"
    ).answered("--column Giờ --counts 'Số lượng'"),
    "swedish intervals": text(
        "Från;Till;Antal\n0;100;3\n100;200;7\n200;300;5\n300;;9\n", "0..100*3 100..200*7 200..300*5 300+*9"
    ).answered("--lower Från --upper Till", "--counts Antal"),
    "counting process": text(
        "id,tstart,tstop,status\n1,0,412,1\n2,100,980,0\n3,50,1530,1\n4,0,655,1\n", "412 980+@100 1530@50 655"
    ).answered("--column tstop --entry tstart", "--event status"),
    "inspection found cracks": text(
        "Inspection hours,Cracked,Not cracked\n400,1,38\n1000,4,49\n1400,2,31\n",
        "0..400 400+*38 0..1000*4 1000+*49 0..1400*2 1400+*31",
    ).answered("--upper 'Inspection hours'", "--counts Cracked --censored-counts 'Not cracked'"),
    "meter readings": text(
        "Tyre,Fitted km,Removed km\nT1,1000,41200\nT2,5200,39000\nT3,800,52000\nT4,12000,61000\n",
        "40200 33800 51200 49000",
    ).answered("--since 'Fitted km' --until 'Removed km'"),
    "status with a typo": table("Hours,Status", "{t},<Failed~Failed~Faild|Suspended>").answered(
        "--censored Status=Suspended"
    ),
    "mostly failed": table("Tid,Kod", "{t},<A|B>", "412 980 1530 2210 2600 655 3100+ 1875 1240 2950").answered(
        "--event Kod=A"
    ),
    "emoji": table("Disk,Power-on hours,Health", "d{i},{t},<🔴|🟢>").answered("--event Health=🔴"),
}
