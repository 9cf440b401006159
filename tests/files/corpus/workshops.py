"""Exports from workshops, mines, farms and electronics laboratories."""

from ..exports import COMPLETE, sheet, table, text

CLEAR = {
    "haul trucks": table("Equip No,Component,SMU Hours,Status", "{serial},Final drive,{t},<Failure|Suspension>"),
    "oxide": table("Wafer,Die,Tbd (s),Result", "W1,D{i},{t},<Fail|Pass>"),
    "cows": table("Tag;Herd life (days);Censored", "NL{serial};{t};<0|1>"),
    "austrian workbook": sheet(
        table("Prüfbericht 12\nDatum:;03.04.2024\n\nPrüfling;Lastwechsel;Ergebnis", "{i};{t};<Ausfall|Durchläufer>")
    ),
    "quoted everything": table('"Time","Censored"', '"{t}","<No|Yes>"', encoding="utf-8-sig"),
    "excel hint": table("sep=;\nHeures;Défaillance", "{t};<VRAI|FAUX>"),
    "tuple": text("(412, 980, 1530, 2210)\n", "412 980 1530 2210"),
    "r vector": text("c(412, 980,\n  1530, 2210)\n", "412 980 1530 2210"),
    "dotted dates": table("Gerät;Einbau;Ausfall", "G{i};{start:%d.%m.%Y};{end:%d.%m.%Y}", COMPLETE),
    "compact dates": table("EQUNR,START_DATE,FAIL_DATE", "E{i},{start:%Y%m%d},{end:%Y%m%d}", COMPLETE),
    "units row": table("Specimen\tLife\tOutcome\n\tcycles\t", "S{i}\t{t}\t<failed|run-out>"),
    "average below": table("Lamp,Hours", "L{i},{t}", COMPLETE, foot="\nAverage,1755.2\nMax,3100\n"),
    "suppliers": table("Supplier,Cycles", "<Acme Ltd~Bolt GmbH~Acme Ltd|>,{t}", COMPLETE),
    "letters in the cell": table("Hours", "{t} <F|S>"),
    "bins of pandas": text(
        'bin,count\n"(0, 100]",4\n"(100, 200]",9\n"(200, 300]",6\n', "0..100*4 100..200*9 200..300*6"
    ),
}

DOUBTFUL = {
    "slovene": table("Št.;Ure;Stanje", "{i};{t};<okvara|deluje>", encoding="cp1250").answered("--event Stanje=okvara"),
    "estonian": table("Tunnid;Olek", "{t};<rike|töötab>").answered("--event Olek=rike"),
    "malay": table("Bil,Jam,Catatan", "{i},{t},<rosak|>").answered("--event Catatan=rosak"),
    "tamil": table("மணி,நிலை", "{t},<பழுது|இயங்குகிறது>").answered("--event நிலை=பழுது"),
    "icelandic": table("Tími;Bilun", "{t};<1|0>").answered("--event Bilun"),
    "korean code page": table("시간,상태", "{t},<고장|정상>", encoding="cp949").answered("--event 상태=고장"),
    "change-out": table("Truck,Hours,Change-out", "T{i},{t},<Unplanned|Planned~Opportunity>").answered(
        "--event Change-out=Unplanned"
    ),
    "tyre scrap": table("Tyre,Km,Tread left (mm),Why", "T{i},{t},{i}.5,<cut~burst~separation|rotated>").answered(
        "--column Km", "--censored Why=rotated"
    ),
    "seeds": table("Dish,Day,Germinated", "D{i},{t},<1|0>").answered("--event Germinated"),
    "binary words": table("Cycles,Continuity", "{t},<OPEN|CLOSED>").answered("--event Continuity=OPEN"),
    "bin numbers": table("DUT,Hours,Bin", "D{i},{t},<5~7|1>").answered("--censored Bin=1"),
    "end date or dash": table("Motor,Fitted,Removed", "M{i},{start},<{end}|->").answered("--as-of 2025-06-30"),
    "end date or present": table("Motor,From,To", "M{i},{start},<{end}|present>").answered("--as-of 2025-06-30"),
    "status with dates": table("Motor,Start,End,Why", "M{i},{start},{end},<burnt|sold>").answered("--event Why=burnt"),
    "hash marks": table("Hours", "{t}<|#>").answered("--censored 'Hours=#'"),
    "square brackets": table("Cycles", "<{t}|[{t}]>").answered("--censored 'Cycles=[]'"),
    "unnamed last column": table("Unit,Hours,", "U{i},{t},<|still going>").answered("--censored '3=still going'"),
    "one unnamed remark": table(
        "Unit,Hours,", "U{i},{t},<|removed early>", "412 980 1530 2210+ 2600 655 3100"
    ).answered("--censored '3=removed early'"),
    "minutes and hours": text("Repair time\n45 min\n2 h\n90 min\n3 h\n", "0.75 2 1.5 3").answered("--unit hours"),
    "thousands of cycles": text("Cycles\n120k\n85k\n1.2M\n640k\n", "120000 85000 1200000 640000").answered(
        "--factor M=1000000 --factor k=1000"
    ),
    "population column": text(
        "Age,Failed,Population\n1,2,100\n2,5,90\n3,4,70\n", "1*2 1+*8 2*5 2+*15 3*4 3+*66"
    ).answered("--column Age", "--counts Failed", "--at-risk Population"),
    "two lists, unnamed": text("A\tB\n412\t980\n1530\t2600\n2210\t\n655\t\n", "412 1530 2210 655 980+ 2600+").answered(
        "--column A --censored-times B"
    ),
    "left and right": text(
        "left,right\n0,100\n100,250\n300,\n120,120\n50,400\n", "0..100 100..250 300+ 120 50..400"
    ).answered("--lower left --upper right"),
}
