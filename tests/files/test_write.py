"""Output never harms an earlier file, a spreadsheet or a terminal."""

import csv
import os

import numpy as np
import pandas as pd
import pytest

from dwjax._display import printable
from dwjax._files.write import quoted, write_csv, write_text


def test_replacing_keeps_the_link_and_the_permissions(tmp_path):
    target, link = tmp_path / "report.html", tmp_path / "latest.html"
    write_text(target, "old")
    target.chmod(0o600)
    link.symlink_to(target)
    write_text(link, "β\n")
    assert target.read_bytes() == "β\n".encode()
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    assert len(os.listdir(tmp_path)) == 2


@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_write_leaves_only_the_earlier_file(step, error, tmp_path, monkeypatch):
    def fail(*_):
        raise error

    path = tmp_path / "report.html"
    path.write_text("earlier")
    with monkeypatch.context() as patch, pytest.raises(type(error)):
        patch.setattr(os, step, fail)
        write_text(path, "later")
    assert path.read_text() == "earlier" and os.listdir(tmp_path) == ["report.html"]


def test_an_error_names_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"report\.html"):
        write_text(tmp_path / "absent" / "report.html", "text")


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\tx", "\uff1d1"])
def test_text_in_a_csv_is_not_a_formula(text, tmp_path):
    write_csv(tmp_path / "out.csv", pd.DataFrame({text: [text], "bias": [-0.5]}))
    with open(tmp_path / "out.csv", encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [[f"'{text}", "bias"], [f"'{text}", "-0.5"]]


def test_a_frame_round_trips(tmp_path):
    frame = pd.DataFrame(
        {
            "group": ['a;=b, "c"', "Zürich", "two\nlines"],
            "n": [1, 2, 2**60 + 1],
            "estimate": [1 / 3, np.nan, -np.inf],
            "covered": [True, False, True],
        }
    )
    write_csv(tmp_path / "out.csv", frame)
    found = pd.read_csv(tmp_path / "out.csv")
    pd.testing.assert_frame_equal(found, frame, rtol=1e-15, atol=0)


def test_terminal_controls_are_spelled_out():
    assert printable("\x1b[2Jé\u202e\n") == r"\x1b[2Jé\u202e\n"
    assert quoted("x" * 100) == f"'{'x' * 60}...'"
