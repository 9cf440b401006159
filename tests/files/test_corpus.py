"""Made-up exports: a clear one is read rightly, and a doubtful one is never misread or left without working advice."""

import importlib
import pkgutil

import pytest

from . import corpus
from .advice import outcome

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
