"""Exports from factories, utilities and classrooms."""

from ..exports import COMPLETE, sheet, table, text

CLEAR = {
    "zwick": table('"Probe";"Fmax";"Bemerkung"\n"";"N";""', '"P {i}";"{t},0";""', COMPLETE, encoding="cp1252"),
    "textbook rows": text("Failure times (h): 412, 980, 1530, 2210, 655\n", "412 980 1530 2210 655"),
    "numpy savetxt": table("# time", "{t}.000000000e+00", COMPLETE),
    "google forms": table("Timestamp,Bulb life (hours),Failed", "{end:%m/%d/%Y} 10:{i:02}:00,{t},<Yes|No>"),
    "quoted pipes": table('"asset"|"run_hours"|"state"', '"A{i}"|"{t}"|"<FAILED|RUNNING>"'),
    "portuguese workbook": sheet(table("Ensaio de vida\nAmostra;Horas;Falha", "{i};{t};<Sim|Não>")),
    "lower case letters": table("t,f/s", "{t},<f|s>"),
    "wind speeds": table("Date,Wind speed (m/s)", "{end},{t}.0", COMPLETE),
    "ranked list": table("Rank,Time", "{i},{t}", COMPLETE),
    "description": table("Description,Hours", "Pump no. {i} north hall,{t}", COMPLETE),
    "batch letters": table("Batch,Strength (MPa)", "<A~B~C|>,{t}", COMPLETE),
    "french spaces": text(
        "Cycles;Panne\n12\u202f400;oui\n9\u202f800;non\n15\u202f250;oui\n870;oui\n", "12400 9800+ 15250 870"
    ),
    "interval pairs": text(
        "lower\tupper\n0\t100\n50\t200\n150\tInf\n120\t120\nNA\t80\n", "0..100 50..200 150+ 120 0..80"
    ),
    "fixed width": table(
        "UNIT      HOURS     STATUS\n========  ========  =========", "U{i:<8} {t:>8}  <FAILED|SUSPENDED>"
    ),
    "padded cells": table(" Unit , Hours , Status ", " U{i} , {t} , < Failed~failed | SUSPENDED>"),
    "modes and status": table("Hours,Status,Failure mode", "{t},<F|S>,<wear~crack|>"),
}

DOUBTFUL = {
    "romanian": table("Nr. crt.;Ore;Stare", "{i};{t};<defect|funcțional>").answered("--event Stare=defect"),
    "norwegian": table("Komponent;Driftstid;Sviktet", "K{i};{t};<J|N>").answered("--event Sviktet=J"),
    "persian": table("ساعت,وضعیت", "{t},<خراب|سالم>").answered("--event وضعیت=خراب"),
    "swahili": table("Saa,Hali", "{t},<imeharibika|inafanya kazi>").answered("--event Hali=imeharibika"),
    "redcap": table("record_id,fu_days,outcome___1", "{i},{t},<Checked|Unchecked>").answered(
        "--event outcome___1=Checked"
    ),
    "access booleans": table("ID;Stunden;Defekt", "{i};{t};<-1|0>").answered("--event Defekt=-1"),
    "plus and minus": table("Hours,Sign", "{t},<-|+>").answered("--event Sign=-"),
    "letters after": table("Hours", "{t}<|c>").answered("--censored Hours=c"),
    "dagger before": table("Weeks", "<|†>{t}").answered("--censored Weeks=†"),
    "transformer years": text(
        "Unit,Year installed,Year failed\nA,1971,2004\nB,1980,1999\nC,1965,2011\nD,1990,2008\nE,1975,2015\n",
        "33 19 46 18 40",
    ).answered("--since 'Year installed' --until 'Year failed'"),
    "scrap date": table("Unit,Age (days),Scrapped on", "U{i},{t},<{end}|n/a>").answered("--censored 'Scrapped on=n/a'"),
    "status by line": table("Hours,Line", "{t},<Down|Up>").answered("--event Line=Down"),
    "test type": table("Hours,Test", "{t},<to failure|time limited>").answered("--event 'Test=to failure'"),
    "sample tells": table("Cycles,Sample", "{t},<Broke|Did not break>").answered("--event Sample=Broke"),
    "two statuses": table("Hours,Inspected,Leaking", "{t},<Y~N|Y>,<Y|N>").answered("--event Leaking"),
    "type of end": table("Hours,Type", "{t},<E|T>").answered("--event Type=E"),
    "percent worn": table("Km,Worn out", "{t},<100%|40%~55%~70%~20%>").answered(
        "--column Km", "--event 'Worn out=100%'"
    ),
    "failure count per row": text("Hours,Failures\n100,2\n200,5\n300,9\n400,3\n", "100*2 200*5 300*9 400*3").answered(
        "--counts Failures"
    ),
    "weights in kilohours": text("Life,Scale\n412,1\n1.5,1000\n2.2,1000\n655,1\n", "412 1500 2200 655").answered(
        "--column Life", "--multiplier Scale"
    ),
    "ambiguous dates": text(
        "Installed,Failed\n01/02/2020,03/04/2021\n05/06/2020,07/08/2022\n02/02/2019,02/02/2020\n", "427 793 365"
    ).answered("--dates day-first"),
    "dutch counts": text(
        "Uren;Uitval;Aantal\n412;1;1\n980;0;14\n1530;1;2\n2600;0;9\n", "412 980+*14 1530*2 2600+*9"
    ).answered("--column Uren --counts Aantal", "--event Uitval"),
    "unsorted batches": text(
        "Hours,Status,Batch size\n412,F,1\n2600,S,40\n1530,F,1\n980,S,25\n655,F,1\n", "412 2600+*40 1530 980+*25 655"
    ).answered("--column Hours --counts 'Batch size'"),
    "delayed start": text(
        "Age at purchase,Age at end,Failed\n2,9,1\n0,7,0\n5,12,1\n3,6,1\n1,14,0\n", "9@2 7+ 12@5 6@3 14+@1"
    ).answered("--column 'Age at end' --entry 'Age at purchase'"),
    "upper case remarks": table(
        "EQ,HRS,TEXT", "E{i},{t},<BRG SEIZED~MOTOR BURNT~SHAFT BENT~LEAK~TRIP~JAM|STILL RUNNING~RUNNING>"
    ).answered("--censored 'TEXT=STILL RUNNING,RUNNING'"),
}
