"""Making a family from others. Each argument is a name, a composition, your own class, or a family made here."""

from __future__ import annotations

from typing import Any

from dwjax._families.catalog import find_family
from dwjax._families.family import Family


def family(given: Any, start: int | None = None) -> Family:
    """The family for a name, a class or a composition such as "cure(weibull)"."""
    return find_family(given, start)


family.__module__ = "dwjax"  # Pickles name it.


def wrap(wrapper: Any, *families: Any) -> Family:
    """Your own wrapper around these families: a lifetime class that names what it holds in `wraps`."""
    return find_family((wrapper, *(find_family(each).spec for each in families)))


def shifted(family: Any) -> Family:
    """With a threshold, `loc`, before which nothing fails."""
    return wrap("shifted", family)


def cure(family: Any) -> Family:
    """With a share, `p_cure`, that never fails."""
    return wrap("cure", family)


def zero_inflated(family: Any) -> Family:
    """Counts from 0, with a share `p_zero` of extra zeros."""
    return wrap("zero_inflated", family)


def hurdle(family: Any) -> Family:
    """A share `p_zero` of zeros, and the rest from the family started at 1."""
    return wrap("hurdle", family)


def mixture(first: Any, second: Any) -> Family:
    """Two populations. Those of one family come in order of median, and `weight` is the first's share."""
    return wrap("mixture", first, second)


def first_of(first: Any, second: Any) -> Family:
    """The earlier of two independent causes. Those of one family come in order of shape."""
    return wrap("first_of", first, second)
