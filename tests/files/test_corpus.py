"""Made-up exports: a clear one is read rightly, and a doubtful one is never misread or left without working advice."""

import importlib
import pkgutil

import pytest

from . import corpus
from .advice import outcome
from .exports import text

SETS = [importlib.import_module(f"{corpus.__name__}.{each.name}") for each in pkgutil.iter_modules(corpus.__path__)]


def exports(kind):
    return [pytest.param(export, id=name) for each in SETS for name, export in getattr(each, kind).items()]


@pytest.mark.parametrize("export", exports("CLEAR"))
def test_clear_file_is_read(export):
    result, said = outcome(export)
    assert result == "read", said


@pytest.mark.parametrize("export", exports("DOUBTFUL"))
def test_doubtful_file_gets_working_advice(export):
    result, said = outcome(export)
    assert result in ("asked", "read"), said


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("2000+ x12", "line 6: 'Hours' is '2000+ x12', which is not a number"),
        ("\nNote: 6 more pumps had not failed at 2000 h", "may tell of units that did not fail"),
    ],
)
def test_survivors_without_rows_are_refused(ending, cause):
    result, said = outcome(text(f"Hours\n412\n655\n1240\n1530\n{ending}\n", "412 655 1240 1530 2000+*6"))
    assert result == "refused" and cause in said
