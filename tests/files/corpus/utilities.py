"""Exports from utilities, railways, hospitals and software teams."""

from ..exports import COMPLETE, sheet, table, text

CLEAR = {
    "scada": table("Turbine;Run time [h];Failed [0/1]", "WTG{i:02};{t};<1|0>"),
    "implants": table("Patient ID,Follow-up (months),Died", "{serial},{t},<yes|no>"),
    "jira": table("Issue key,Days open,Censored", "OPS-{serial},{t},<false|true>"),
    "wheelsets": sheet(table("Radsatz-Nr.;Laufleistung [km];Zustand", "{serial};{t};<Ausfall|zensiert>")),
    "mexican plant": table("No.,Horas de operación,Estado", "{i},{t},<Falla|En servicio>", encoding="cp1252"),
    "traditional chinese": table("編號,壽命(小時)", "A{i},{t}", COMPLETE),
    "org table": table("| unit | hours | status |\n|------+-------+--------|", "| u{i} | {t} | <failed|censored> |"),
    "sqlite": table("id|hours|failed", "{i}|{t}|<1|0>"),
    "mac line ends": text("Hours,Status\r412,F\r980,S\r1530,F\r655,F\r", "412 980+ 1530 655"),
    "unit in each cell": table("Asset,Mileage,Status", 'A{i},"{t:,} km",<Failed|Running>'),
    "leaves with counts": text(
        "Time\tStatus\tQuantity\n412\tFailure\t2\n980\tSuspension\t11\n1530\tFailure\t1\n", "412*2 980+*11 1530"
    ),
    "long month names": table("Cable,Laid,Faulted", 'C{i},"{start:%B %d, %Y}","{end:%B %d, %Y}"', COMPLETE),
    "constant columns": table("Project,Rig,Hours,Status", "Apollo,R2,{t},<F|S>"),
    "emails": table("Reported by,Hours", "user{i}@example.com,{t}", COMPLETE),
    "lists under headings": text("Failures\n412\n1530\n2210\n\nSuspensions\n980\n2600\n", "412 1530 2210 980+ 2600+"),
    "detection limits": text("Sample,Strength\nA,<50\nB,120\nC,95\nD,>200\nE,160\n", "0..50 120 95 200+ 160"),
}

DOUBTFUL = {
    "lithuanian": table("Nr.;Valandos;Būsena", "{i};{t};<sugedo|veikia>").answered("--event Būsena=sugedo"),
    "bulgarian": table("Часове;Състояние", "{t};<повреда|изправен>", encoding="cp1251").answered(
        "--event Състояние=повреда"
    ),
    "catalan": table("Equip;Hores;Avaria", "E{i};{t};<Sí|No>").answered("--event Avaria"),
    "bengali": table("ঘণ্টা,অবস্থা", "{t},<বিকল|সচল>").answered("--event অবস্থা=বিকল"),
    "tagalog": table("Oras,Kalagayan", "{t},<sira|gumagana>").answered("--event Kalagayan=sira"),
    "gb2312": table("编号,时间,结果", "{i},{t},<损坏|完好>", encoding="gbk").answered("--event 结果=损坏"),
    "vital status": table("case,OS.time,OS", "TCGA-{serial},{t},<1|0>").answered("--event OS"),
    "revision": table("Implant,Days,Revised", "H{i},{t},<Aseptic loosening~Infection~Dislocation|>").answered(
        "--censored Revised="
    ),
    "pipe breaks": table("Pipe,Material,Age (days),Breaks", "P{i},<CI~DI|PVC~CI>,{t},<1|0>").answered("--event Breaks"),
    "exit code": table("job,seconds,exit_code", "j{i},{t},<137~1~139|0>").answered("--censored exit_code=0"),
    "timeouts": table("solver,runtime,result", "run{i},{t},<SAT~UNSAT|TIMEOUT>").answered("--censored result=TIMEOUT"),
    "lamp test": table("Lamp,Hours,Lit", "{i},{t},<N|Y>").answered("--censored Lit"),
    "nulls": table("meter,days,failure_code", "M{i},{t},<E12~E07~E31|NULL>").answered("--censored failure_code=NULL"),
    "stata dots": table("hours failtime", "{t} <{t}|.>").answered(
        "--delimiter space", "--column hours", "--censored failtime=."
    ),
    "checkboxes": sheet(table("Valve;Cycles;Leak", "V{i};{t};<☑|☐>")).answered("--event Leak=☑"),
    "arrows": table("Cycles", "{t}<|→>").answered("--censored Cycles=→"),
    "words after": table("Life", "{t}<| (susp)>").answered("--censored Life=susp"),
    "three dates": table("Unit,Shipped,Failed,Last seen", "U{i},{start},<{end}|>,2025-06-30").answered(
        "--since Shipped --until Failed", "--as-of 2025-06-30"
    ),
    "weeks and days": text("Time to failure\n3 weeks\n10 days\n6 weeks\n25 days\n", "21 10 42 25").answered(
        "--unit days"
    ),
    "grouped survivors": text(
        "Hours,Dead,Removed\n100,2,1\n200,5,0\n300,9,4\n400,3,12\n", "100*2 100+ 200*5 300*9 300+*4 400*3 400+*12"
    ),
    "read points": text("Read point (h),Rejects\n168,1\n500,3\n1000,7\n2000,4\n", "168 500*3 1000*7 2000*4").answered(
        "--column 'Read point (h)' --counts Rejects"
    ),
    "french classes": text(
        "De;À;Nombre\n0;100;3\n100;200;7\n200;300;5\n300;400;2\n", "0..100*3 100..200*7 200..300*5 300..400*2"
    ).answered("--lower De --upper À", "--counts Nombre"),
    "few rows": table("Uur,Toestand", "{t},<stuk|heel>", "412 980+ 1530").answered("--event Toestand=stuk"),
    "question marks": table("Hours,Failed", "{t},<Y~y~yes|N~no?>").answered("--event Failed=Y,yes"),
}
