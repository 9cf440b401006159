"""Exports from fleets, warranty desks and data centres."""

from openpyxl.styles import Font, PatternFill

from ..exports import COMPLETE, marked, sheet, table, text


def stripes(cells):
    for line in range(2, 12, 2):
        cells.cell(line, 1).fill = PatternFill("solid", fgColor="EEEEEE")


CLEAR = {
    "drive stats": table("serial_number,model,power_on_hours,failure", "ZA{serial},ST4000DM000,{t},<1|0>"),
    "striped workbook": sheet(table("Hours", "{t}", COMPLETE), stripes),
    "bold total": sheet(
        table("Unit;Hours", "U{i};{t}", COMPLETE, foot="Total;17552\n"),
        lambda cells: setattr(cells["B12"], "font", Font(b=True)),
    ),
    "salesforce report": table(
        '"Case Number","Days to Failure","Failed"',
        '"000{serial}","{t}","<1|0>"',
        foot='\n\n"Warranty cases"\n"Copyright (c) 2000-2025 Example, Inc. All rights reserved."\n',
    ),
    "sql server": table(
        "UnitID      Hours       Failed\n----------- ----------- ------",
        "{serial}       {t}        <1|0>",
        foot="\n(10 rows affected)\n",
    ),
    "powershell": table(
        '#TYPE System.Management.Automation.PSCustomObject\n"Name","UptimeHours","Failed"',
        '"srv{i}","{t}","<True|False>"',
    ),
    "camel case": table("assetId,timeToFailure,isCensored", "{serial},{t},<false|true>"),
    "sites": table("Site,Hours,Status", "<Leeds~York|Leeds~Hull>,{t},<F|S>"),
    "full names": table(
        "Customer,Miles",
        "<Ann Lee~Bo Chan~C. Diaz~Dee van Eck~Ed Fox~Flo Gay~Gus Ho~Hal Ito~Ida Jay~Jo King|>,{t}",
        COMPLETE,
    ),
    "indian grouping": text(
        'Km,Failed\n"1,20,500",Y\n"85,300",N\n"2,10,000",Y\n"64,250",Y\n', "120500 85300+ 210000 64250"
    ),
    "danish decimals": text("Levetid (timer)\n412,5\n980,25\n1530\n2210,75\n", "412.5 980.25 1530 2210.75"),
    "clock durations": text("Run,Duration\n1,12:30:00\n2,101:15:00\n3,7:45:00\n4,55:00:00\n", "12.5 101.25 7.75 55"),
    "pandas timedeltas": text(
        "unit,lifetime\na,2 days 06:00:00\nb,0 days 12:30:00\nc,10 days 00:00:00\n", "54 12.5 240"
    ),
    "chinese dates": table("设备,投运日期,故障日期", "泵{i},{start:%Y年%m月%d日},{end:%Y年%m月%d日}", COMPLETE),
    "comment block": table("# rig: B\n# load: 40 kN\n# operator: JM\ncycles failed", "{t} <1|0>"),
    "surpyval": text("x,censored,count\n412,0,1\n980,1,5\n1530,0,2\n", "412 980+*5 1530*2"),
    "paged report": text(
        "Unit,Hours,Status\nA,412,F\nB,980,S\n\nUnit,Hours,Status\nC,1530,F\nD,655,F\n", "412 980+ 1530 655"
    ),
}

DOUBTFUL = {
    "surpyval flags": text(
        "x,c,n\n412,0,1\n980,1,5\n1530,0,2\n2210,0,1\n2600,1,7\n", "412 980+*5 1530*2 2210 2600+*7"
    ).answered("--column x --counts n", "--censored c"),
    "struck through": sheet(
        table("Hours", "{t}"), marked(lambda cell: setattr(cell, "font", Font(strike=True)))
    ).answered("--event 'cell format=plain'"),
    "coloured names": sheet(
        table("Unit;Hours", "U{i};{t}"), marked(lambda cell: setattr(cell, "font", Font(color="FF0000")))
    ).answered("--event 'cell format=plain'"),
    "claim number": table("VIN,Mileage,Claim no", "V{serial},{t},<C-{serial}|>").answered("--censored 'Claim no='"),
    "work order number": table("Asset,Hours,Work order no", "A{i},{t},<{serial}|>").answered(
        "--censored 'Work order no='"
    ),
    "replacement part": table("Truck,Km,Replaced part", "T{i},{t},<injector~turbo~pump|none>").answered(
        "--censored 'Replaced part=none'"
    ),
    "blank part": table("Truck,Km,Part", "T{i},{t},<injector~turbo~pump|>").answered("--censored Part="),
    "location tells": table("Engine,Hours,Location", "E{i},{t},<Shop|On wing>").answered("--event Location=Shop"),
    "churn": table("customerID,tenure,Churn", "{serial}-AB,{t},<Yes|No>").answered("--event Churn"),
    "indonesian": table("No;Jam operasi;Keterangan", "{i};{t};<Rusak|Masih jalan>").answered(
        "--event Keterangan=Rusak"
    ),
    "hindi": table("क्रम,घंटे,स्थिति", "{i},{t},<खराब|चालू>").answered("--event स्थिति=खराब"),
    "ukrainian": table("№;Напрацювання;Стан", "{i};{t};<відмова|справний>", encoding="cp1251").answered(
        "--event Стан=відмова"
    ),
    "shift jis": table("番号,時間,判定", "{i},{t},<故障|打切り>", encoding="shift_jis").answered("--event 判定=故障"),
    "active flag": table("id,age_days,active", "{i},{t},<0|1>").answered("--censored active"),
    "far future end": table("Meter,Valid from,Valid to", "M{i},{start},<{end}|9999-12-31>").answered(
        "--as-of 2025-06-30"
    ),
    "another far future end": table("Meter,Valid from,Valid to", "M{i},{start},<{end}|2099-12-31>").answered(
        "--as-of 2025-06-30"
    ),
    "export day as the end": table("Pump,Start,End", "P{i},{start},{end}").answered(
        "--since Start --until End --censored End=2025-06-30"
    ),
    "side by side": text("Failed,Running\n412,980\n1530,2600\n2210,3100\n655,2950\n1875,\n1240,\n"),
    "side by side in german": text(
        "Ausfälle;Durchläufer\n412;980\n1530;2600\n2210;3100\n655;2950\n", "412 1530 2210 655 980+ 2600+ 3100+ 2950+"
    ),
    "hours and miles": text(
        "Unit,Usage,UOM,Status\nA,412,HR,F\nB,2,DAY,F\nC,980,HR,S\nD,10,DAY,F\n", "412 48 980+ 240"
    ).answered("--unit hours"),
    "headerless flags": table("", "{t}\t<1|0>").answered("--event 2"),
    "rare failures": table("Hours,Flag", "{t},<X|>", "412+ 980+ 1530+ 2210 2600+ 655+ 3100+ 1875+").answered(
        "--event Flag=X"
    ),
}
