"""Doubt names the flag that settles it; mistakes name the line; limits hold."""

import io
import zipfile

import pytest

from dwjax._files.read import load, read

ALL_FAILED = {"x": [12, 15], "censored": [False, False]}
SECOND_CENSORED = {"x": [12, 15], "censored": [False, True]}


def file(text):
    return io.BytesIO(text.encode())


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,204\n2,350\n", {"decimal": "."}, {"x": [1204, 2350]}),
        ("1,204\n2,350\n", {"decimal": ","}, {"x": [1.204, 2.35]}),
        ("hours\n1,204\n950\n", {"decimal": "."}, {"x": [1204, 950]}),
        ("1.204\n950\n", {"decimal": ","}, {"x": [1204, 950]}),
        ("hours;status\n1.204;F\n2.350;S\n", {"decimal": "."}, {"x": [1.204, 2.35]}),
        ("t;count\n5;1.000\n6;20\n", {"decimal": ","}, {"counts": [1000, 20]}),
        ("1 204\n2 350\n", {"delimiter": "none"}, {"x": [1204, 2350]}),
        ("12 15 18\n22 25\n", {"delimiter": "list"}, {"x": [12, 15, 18, 22, 25]}),
        ("12, 15,\n18, 22\n25", {"delimiter": "list"}, {"x": [12, 15, 18, 22, 25]}),
        ("1,5 2,5 3,5", {"delimiter": "space"}, {"x": [1.5, 2.5, 3.5]}),
        ("hours,volts\n12,200\n15,250\n", {"column": "hours"}, ALL_FAILED),
        ("a,b\n1,2\n3,4\n", {"lower": "a", "upper": "b"}, {"lower": [1, 3], "upper": [2, 4]}),
        ("t,status\n12,1\n15,0\n", {"event": "status"}, SECOND_CENSORED),
        ("t,status\n12,no\n15,yes\n", {"censored": "status"}, SECOND_CENSORED),
        ("t,smoker\n12,1\n15,0\n", {"ignore": "smoker"}, ALL_FAILED),
        ("t,smoker,pregnant\n12,0,1\n15,1,0\n", {"event": "pregnant"}, SECOND_CENSORED),
        ("t,failed,censored\n12,1,0\n15,0,0\n", {"event": "failed"}, SECOND_CENSORED),
        ("t,status\n12,1\n15,2\n", {"ignore": "status"}, ALL_FAILED),
        ("t,outcome\n12,broke\n15,ok\n", {"ignore": "outcome"}, ALL_FAILED),
        ("t,susp\n12,\n15,x\n", {"ignore": "susp"}, ALL_FAILED),
        ("t,mark\n12,\n15,+\n", {"ignore": "mark"}, ALL_FAILED),
        ("t,note\n12,\n15,still running in May\n", {"ignore": "note"}, ALL_FAILED),
        ("Pump test\n2024\nhours\n12\n15\n", {"header": 3}, ALL_FAILED),
    ],
)
def test_doubt_names_the_flag_that_settles_it(text, options, expected):
    with pytest.raises(ValueError) as refusal:
        read(file(text))
    assert all(f"--{flag} " in f"{refusal.value} ".replace(",", " ") for flag in options)
    data = read(file(text), **options)
    assert {name: getattr(data, name).tolist() for name in expected} == expected


def test_two_columns_or_a_decimal_comma():
    text = "12,1\n15,0\n"
    with pytest.raises(ValueError, match="one number or two"):
        read(file(text))
    with pytest.raises(ValueError, match=r"--event 2 .*--censored 2"):
        read(file(text), delimiter=",")
    assert read(file(text), delimiter=",", event=2).censored.tolist() == [False, True]
    assert read(file(text), decimal=",").x.tolist() == [12.1, 15]


@pytest.mark.parametrize(
    ("name", "role"),
    [("n", "counts"), ("Number in state", "counts"), ("Frequency (%)", "counts"), ("start", "entry")],
)
def test_choosing_the_values_does_not_drop_a_likely_count_or_entry(name, role):
    text = f"t,{name}\n12,4\n15,7\n"
    with pytest.raises(ValueError, match=f"--{role} .*--ignore"):
        read(file(text), column="t")
    assert getattr(read(file(text), column="t", **{role: name}), role).tolist() == [4, 7]


@pytest.mark.parametrize("cell", ["n/a", "NaN", "#DIV/0!", "about 12", "l2.5", "1_000", "12..5"])
def test_a_spoiled_first_value_is_not_taken_for_a_header(cell):
    with pytest.raises(ValueError, match="line 1: column 1 is"):
        read(file(f"{cell}\n15\n18\n"))


@pytest.mark.parametrize(("cell", "ends"), [("12+", (12, float("inf"))), ("<5", (float("-inf"), 5))])
def test_a_marked_first_value_is_not_taken_for_a_header(cell, ends):
    data = read(file(f"{cell}\n15\n18\n"))
    assert (data.n, (data.lower[0], data.upper[0])) == (3, ends)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        (" \n,,\n", {}, "empty"),
        ("hours\n", {}, "no rows below"),
        ("hours\n12\n\n-3\n", {}, "line 4: 'hours' is -3"),
        ("t,failed\n12,1\n,0\n", {}, "line 3: 't' is empty"),
        ("t,failed\n12,1\n15,\n", {}, "line 3: 'failed' is empty"),
        ("t\n1.5\n2,5\n", {}, "line 3: .*decimal mark"),
        ("t,count\n1,2\n2,3\n3,0.5\n", {}, "line 4: 'count' is '0.5'.*--weights count"),
        ("t,entry\n12,3\n15,20\n", {}, "line 3: 'entry' is 20"),
        ("lower,upper\n3,4\n5,2\n", {}, "line 3: 'upper' is 2"),
        ("t,status\n12,5,F\n15,5,S\n", {}, "line 2 has more cells"),
        ("Test hours Volts\n12 20\n15 25\n", {"column": "hours"}, "more names than"),
        ('id,t\n"a,12\nb,15\nc",18\n', {}, "line 2: a quote opens"),
        ("id,t\na,12\nTotal,12\nb,15\n", {}, "line 3: .*total"),
        ("t,failures,suspensions\n10,4,2\n20,2,3\n", {"counts": "failures"}, "'suspensions'"),
        ("t\n12\n", {"column": "hours"}, "no such column; the columns are 1 't'"),
        ("t,T\n12,13\n", {"column": " t"}, "several columns are named"),
        ("t\n12\n", {"column": "t", "counts": 1}, "both --column and --counts"),
        ("t,g\n12,a\n15,\n", {"by": "g"}, "line 3: .*--by"),
        ("t\n12\n", {"lower": "t"}, "together"),
        ("t\n12\n", {"header": 9}, "past the end"),
        ("t\n12\n", {"sheet": 1}, "text file"),
        ("t\n12\n", {"delimiter": "ab"}, "--delimiter must"),
        ("t\n12\n", {"encoding": "klingon"}, "not a known"),
        ("%PDF-1.7", {}, "a PDF"),
        ("PK\x03\x04 cut short", {}, "not a readable .xlsx"),
    ],
)
def test_mistakes_name_their_cause(text, options, message):
    with pytest.raises(ValueError, match=message):
        load(file(text), **options)


def test_a_folder_or_a_missing_file(tmp_path):
    with pytest.raises(ValueError, match="folder"):
        read(tmp_path)
    with pytest.raises(FileNotFoundError):
        read(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("limit", "size"),
    [
        ("bytes.opening.MAX_FILE_BYTES", 14),
        ("bytes.grid.MAX_CELLS", 6),
        ("bytes.grid.MAX_COLUMNS", 2),
        ("rows.groups.MAX_GROUPS", 2),
    ],
)
def test_limits(limit, size, monkeypatch, tmp_path):
    text, path = "t,g\n12,a\n15,b\n", tmp_path / "data.csv"
    path.write_bytes(text.encode())
    monkeypatch.setattr(f"dwjax._files.{limit}", size)
    assert len(load(path, by="g")) == 2
    monkeypatch.setattr(f"dwjax._files.{limit}", size - 1)
    for source in (path, file(text)):
        with pytest.raises(ValueError, match="over the limit"):
            load(source, by="g")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("row", ["12,a,F\n", '12,"a,b,c",F\n', "12   a F\n"])
def test_cells_are_counted_before_the_text_is_split(row, encoding, monkeypatch):
    content = (row * 40).encode(encoding)
    monkeypatch.setattr("dwjax._files.bytes.grid.MAX_CELLS", 120)
    assert read(io.BytesIO(content), column=1, event=3).n == 40
    monkeypatch.setattr("dwjax._files.bytes.grid.MAX_CELLS", 119)
    monkeypatch.setattr("dwjax._files.bytes.opening.split_text", pytest.fail)
    with pytest.raises(ValueError, match="over the limit of 119 cells"):
        read(io.BytesIO(content))


def test_a_workbook_is_measured_before_it_is_unpacked(monkeypatch, tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 2_000_000)
    monkeypatch.setattr("dwjax._files.bytes.workbook.MAX_EXPANDED_BYTES", 1_000_000)
    with pytest.raises(ValueError, match="expands to 2 MB, over the limit of 1 MB"):
        read(tmp_path / "big.xlsx")
