"""Made-up exports: a clear one is read rightly, and a doubtful one is never misread or left without working advice."""

import importlib
import io
import pkgutil
import re

import pytest

from dwjax._files.read import read

from . import corpus
from .advice import assert_read

SETS = [importlib.import_module(f"{corpus.__name__}.{each.name}") for each in pkgutil.iter_modules(corpus.__path__)]


def exports(kind):
    return [pytest.param(export, id=name) for each in SETS for name, export in getattr(each, kind).items()]


@pytest.mark.parametrize("export", exports("CLEAR"))
def test_clear_file_is_read(export):
    assert not export.answers and assert_read(export)


@pytest.mark.parametrize("export", exports("DOUBTFUL"))
def test_doubtful_file_gets_working_advice(export):
    assert assert_read(export)


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("2000+ x12", "line 6: 'Hours' is '2000+ x12', which is not a number"),
        ("\nNote: 6 more pumps had not failed at 2000 h", "may tell of units that did not fail"),
    ],
)
def test_survivors_without_rows_are_refused(ending, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        read(io.StringIO(f"Hours\n412\n655\n1240\n1530\n{ending}\n"))
