"""Exports from maintenance systems, test rigs and statistics programs."""

# ruff: noqa: RUF001
from ..exports import COMPLETE, sheet, table, text

CLEAR = {
    "sap list": table(
        "Equipment;Techn. Platz;Betriebsstunden;Status",
        "{serial};WK1-P{i};{t},00;<ausgefallen|in Betrieb>",
        encoding="cp1252",
    ),
    "french bench": table("N° de série;Durée (h);État", "{serial};{t};<Défaillant|Suspendu>", encoding="cp1252"),
    "brazilian fleet": table("Equipamento;Tempo (horas);Situação", "BM-{i};{t};<Falha|Suspensão>"),
    "chinese test": table("序号,失效时间(小时),状态", "{i},{t},<失效|截尾>"),
    "japanese complete": table("試料番号,寿命時間", "{i},{t}", COMPLETE),
    "russian unicode text": table("№\tНаработка, ч\tСостояние", "{i}\t{t}\t<отказ|работает>", encoding="utf-16"),
    "psql": table(" id | hours | failed\n----+-------+-------", " {i} | {t} | <t|f>", foot="(10 rows)\n"),
    "markdown": table("| Unit | Cycles | Result |\n|---|---:|---|", "| U{i} | {t} | <Failed|Runout> |"),
    "pandas index": table(",duration,event", "{i},{t}.0,<True|False>"),
    "weibull++ times": table("Number in State\tState F or S\tState End Time (hr)\tSubset ID", "1\t<F|S>\t{t}\tA"),
    "jmp": table("Time,Censor,Freq", "{t},<Failed|Censored>,1"),
    "instron": table(
        "Results Table 1\n,Specimen label,Maximum Load\n,,(N)",
        '{i},"S-{i}","{t}"',
        COMPLETE,
        foot="Mean,,1755.2\nStandard deviation,,958.3\n",
    ),
    "oracle dates": table("ASSET,INSTALLED,FAILED_ON", "A{i},{start:%d-%b-%y},{end:%d-%b-%y}", COMPLETE),
    "timestamps": table("host,first_seen,last_seen,failed", "db{i},{start}T00:00:00Z,{end}T00:00:00Z,<1|0>"),
    "odometer": table("VIN,Odometer (km),Status", 'WVWZZZ{serial},"{t:,}",<Failed|In service>'),
    "swiss thousands": text("Zyklen;Ausfall\n12'400;ja\n9'800;nein\n15'250;ja\n870;ja\n", "12400 9800+ 15250 870"),
    "workbook with title": sheet(table("Seal test, rig 4\n\nSeal;Hours;Failed?", "S{i};{t};<Yes|No>")),
    "spaced plus": table("Life (h)", "{t}<| +>"),
    "classes": text("Hours,Count\n0-100,4\n100-200,9\n200-300,6\n>300,11\n", "0..100*4 100..200*9 200..300*6 300+*11"),
    "latex rows": text(
        "time & status \\\\\n412 & F \\\\\n980 & S \\\\\n1530 & F \\\\\n655 & F \\\\\n", "412 980+ 1530 655"
    ),
}

DOUBTFUL = {
    "polish": table("Lp.;Czas pracy [h];Stan", "{i};{t};<uszkodzony|sprawny>").answered("--event Stan=uszkodzony"),
    "turkish": table("Sıra;Süre (saat);Durum", "{i};{t};<Arızalı|Çalışıyor>", encoding="cp1254").answered(
        "--event Durum=Arızalı"
    ),
    "korean": table("번호,수명,고장여부", "{i},{t},<O|X>").answered("--event 고장여부=O"),
    "finnish": table("Laite;Käyttötunnit;Vika", "P{i};{t};<kyllä|ei>").answered("--event Vika=kyllä"),
    "arabic": table("الوحدة,الساعات,الحالة", "U{i},{t},<معطل|يعمل>").answered("--event الحالة=معطل"),
    "adam": table("USUBJID,PARAMCD,AVAL,CNSR", "01-{serial},OS,{t},<0|1>").answered("--column AVAL", "--censored CNSR"),
    "stata": table("_t,_d,_t0,_st", "{t},<1|0>,0,1").answered("--event _d --entry _t0"),
    "maximo": table("WONUM,ASSETNUM,WORKTYPE,METERREADING", "WO{serial},P-{i},<CM~EM|PM>,{t}").answered(
        "--censored WORKTYPE=PM"
    ),
    "aircraft removals": table("P/N,S/N,TSN,Removal type", "3214-7,{serial},{t},<U|S>").answered(
        "--column TSN", "--event 'Removal type=U'"
    ),
    "minitab star": table("Time\tCensor", "{t}\t<|*>").answered("--censored 'Censor=*'"),
    "status under a descriptive name": table("Hours,Group", "{t},<A|still on test>").answered("--event Group=A"),
    "free remarks": table(
        "Unit,Hours,Remarks",
        "U{i},{t},<seal blew~shaft snapped~burnt~leak~jam~noisy|OK at last check~fine~going strong~no issues>",
    ).answered("--censored 'Remarks=OK at last check,fine,going strong,no issues'"),
    "remarks in dutch": table(
        "Pomp;Uren;Opmerking",
        "P{i};{t};<lager kapot~as gebroken~lek~brand~vast~trilt|draait nog~nog in bedrijf~goed~geen storing>",
    ).answered("--censored 'Opmerking=draait nog,nog in bedrijf,goed,geen storing'"),
    "hours at failure or now": table("Unit,Hours at failure,Current hours", "U{i},<{t}|>,<|{t}>").answered(
        "--column 'Hours at failure' --censored-times 'Current hours'"
    ),
    "one survivor": table(
        "Part,Cycles,Position", "P{i},{t},<cracked|good>", "412 980 1530 2210 2600 655 3100+"
    ).answered("--event Position=cracked"),
    "ticks": table("Probe;Lastwechsel;Bruch", "{i};{t};<✓|✗>").answered("--event Bruch=✓"),
    "runout in brackets": table("Cycles", "<{t}|({t})>").answered("--censored 'Cycles=()'"),
    "open work orders": table("Tag,In service,Out of service", "T{i},{start:%m/%d/%Y},<{end:%m/%d/%Y}|>").answered(
        "--as-of 2025-06-30"
    ),
    "two censor columns": table("hours,failed,suspended", "{t},<x|>,<|x>").answered("--event failed=x"),
    "czech frequencies": text(
        "Doba;Četnost\n100;3\n200;8\n300;12\n400;5\n500;2\n", "100*3 200*8 300*12 400*5 500*2"
    ).answered("--column Doba --counts Četnost"),
    "cost only if failed": table(
        "Unit,Hours,Warranty cost", "U{i},{t},<120.50~88.10~310.00~45.25~99.90~12.00|>"
    ).answered("--column Hours", "--censored 'Warranty cost='"),
    "sas negative": table("days", "<|->{t}").answered("--censored days=-"),
}
