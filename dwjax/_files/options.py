"""The table of roles and other options, from which the flags, their checks, the questions and the account are made.

This loads the standard library alone, so that `dwjax --help` is quick.
"""

import argparse
import math
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

from dwjax._errors import InputError
from dwjax._files.write import quoted

ColumnName = str | int
Factors = str | Sequence[str] | Mapping[str, float]


class Option(NamedTuple):
    name: str  # The keyword of `read`. With dashes for underscores, it is the flag.
    takes: str  # The flag's value, as the help shows it. C is a column.
    help: str
    label: str = ""  # What the account calls a column in this role. Only roles have one.
    when: str = ""  # How a question offers it.
    fits: Callable[[Any, Any], bool] | None = None  # Whether a column could play the role, beside that of the values.
    needs: str = ""  # An option that must be given with it.
    beside: str = ""  # A role that it works with, whether that is given or detected.
    excludes: tuple[str, ...] = ()  # Options that cannot be given with it.
    must_be: tuple[str, Callable[[Any], bool]] | None = None  # What a valid value is, and the test of it.
    idle: str = ""  # Why it is refused if the read ends without a use for it.
    not_in_regression: str = ""  # Why it makes no sense there.


def _number(given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        return math.nan


def _is_positive(number: Any) -> bool:
    return isinstance(number, Real) and not isinstance(number, bool) and 0 < float(number) < math.inf


def _is_name(limit: Any) -> bool:
    """A number is the limit itself, never a column's position."""
    return isinstance(limit, str) and math.isnan(_number(limit))


def _could_begin(column: Any, values: Any) -> bool:
    return column.could_be_times and column.lies_below(values) and not column.has_gaps


_STATUS = ("censored", "event")
_CODED = "a status where the values V, or else 1, true and yes, mean"
_ROLES = (
    Option("column", "C", "the lifetimes or counts to fit", "values", "if it holds the values to fit"),
    Option("lower", "C", "the lower ends of intervals, lower < X <= upper", "lower ends",
           "if each failure lies between them", lambda c, v: c.could_be_times and c.lies_below(v), needs="upper"),
    Option("upper", "C", "the upper ends, inf or empty if running; alone, ages at a single inspection", "upper ends",
           "if each failure came at some time before that inspection", excludes=("column", "since")),
    Option("since", "C", "the dates, or meter readings, at which lives began", "start",
           "if the lifetime is their difference", _could_begin, needs="until", excludes=("column",)),
    Option("until", "C", "those at which they ended; empty if still running", "end", needs="since"),
    Option("as_of", "DATE|C", "the day on which running units were last seen; for repairs, also an age", "last seen",
           idle="is for lifetimes between two dates; name their columns with --since and --until"),
    Option("censored_times", "C", "the times of suspensions, where the values are the failures alone",
           "censored values", "if the first lists failures and the second suspensions",
           lambda c, values: c.is_numeric and not c.holds_codes and (c.has_gaps or values.has_gaps or c.hints_status),
           beside="column", excludes=_STATUS),
    Option("censored", "C[=V,...]", f"{_CODED} censored", "status, 1 = censored"),
    Option("event", "C[=V,...]", f"{_CODED} failed", "status, 1 = failed", excludes=("censored",)),
    Option("left_censored", "C[=V,...]", f"{_CODED} failed before the row's time", "left censoring",
           "if those rows failed before their time", excludes=("censored_times", "censored_counts", "at_risk")),
    Option("counts", "C", "how many times each row was observed", "frequencies",
           "if it says how often each row occurred", lambda c, _: c.could_count),
    Option("censored_counts", "C", "the numbers suspended, where the frequencies are those that failed",
           "censored frequencies", "if it counts the units suspended at each time", lambda c, _: c.could_count,
           beside="counts", excludes=_STATUS),
    Option("at_risk", "C", "a life table's numbers at risk, or a warranty chart's numbers shipped", "numbers at risk",
           "if this is a life table", lambda c, _: c.could_count and (c.numbers[1:] <= c.numbers[:-1]).all(),
           beside="counts", excludes=(*_STATUS, "censored_times")),
    Option("weights", "C", "sampling weights, or shares of an unknown total", "weights",
           "to weight the rows by it (shares leave the sample size unknown)",
           lambda c, _: c.is_numeric and ("weight" in c.key or (c.hints_count and not c.is_whole))),
    Option("unit_column", "C", "each row's unit", "units", "if it gives each row's unit"),
    Option("multiplier", "C", "a number to multiply each row's value by", "multipliers",
           "if the values are to be multiplied by it"),
    Option("entry", "C", "the age at which each unit came under observation", "late entry",
           "if that is the age at which observation began", _could_begin),
    Option("limit", "C|N", "a row was seen only because it failed by this age", "limits",
           "if a row was seen only because it failed by that age", lambda c, v: c.could_be_times and v.lies_below(c),
           must_be=("a column's name or a positive number", lambda v: _is_name(v) or _is_positive(_number(v)))),
    Option("mode", "C", "each failure's mode; blank for a unit still running", "failure modes",
           "to fit each failure mode, a blank being a unit still running", lambda c, _: c.could_be_modes,
           not_in_regression="it fits one kind of failure; choose a mode with --event C=MODE"),
    Option("by", "C", "fit each group, or each failure mode, in this column", "groups",
           not_in_regression="it fits all groups at once; put the column in the formula"),
    Option("usage", "C|N", "for --forecast: the age that each running unit gains in one unit of T", "usage",
           must_be=("a column's name or a positive number", lambda v: _is_name(v) or _is_positive(_number(v))),
           not_in_regression="it makes no forecast"),
    Option("system", "C", "with --repairable: the system that each row belongs to", "systems", "if it does",
           needs="repairable", not_in_regression="it fits lives, not repairs"),
)  # fmt: skip
_REPAIRS = Option("repairable", "", "the values are ages at repairs; a censored row ends its system's record",
                  excludes=("mode", "limit", "weights"),
                  not_in_regression="it fits lives, not repairs")  # fmt: skip
_UNITS = (
    Option("dates", "ORDER", "day-first or month-first: how to read 03/04/2021",
           must_be=("day-first or month-first", lambda v: v in ("day-first", "month-first")),
           idle="is for dates, and none were used"),
    Option("rounded", "WAY", "up, nearest, down or no: how the failures' ages were rounded; all-up or all-down if "
           "those of running units were too",
           idle="is for exact failures, and there are none"),
    Option("rounded_to", "N", "the step that they were rounded to; by default, the one that the values show",
           must_be=("a positive number", _is_positive), idle="is for exact failures, and there are none"),
    Option("unit", "U", "the unit to convert to, such as hours",
           must_be=("a unit, such as hours", lambda v: isinstance(v, str) and bool(v.strip()))),
    Option("factor", "MARK=N", "what a suffix or an unknown unit multiplies by, as k=1000; repeatable",
           idle="names no mark or unit that the lifetimes have"),
)  # fmt: skip
_FORMAT = (
    Option("ignore", "C", "a column not to use, even if it looks like a status or a count; repeatable"),
    Option("sheet", "S", "the workbook's sheet: a name, or a position from 1",
           idle="is for .xlsx workbooks, and this is a text file"),
    Option("header", "LINE", "the line of column names; 0 for none",
           must_be=("a line number, or 0 for no header", lambda v: type(v) is int and v >= 0)),
    Option("footer", "ROWS", "how many closing rows are not data",
           must_be=("a number of rows", lambda v: type(v) is int and v >= 0)),
    Option("delimiter", "D", "one character, tab, space, none, or list for several values to a line",
           idle="is for text files, and this is a workbook"),
    Option("decimal", "MARK", "the decimal mark: . or ,", must_be=("'.' or ','", lambda v: v in (".", ",")),
           idle="is for numbers, and only dates or durations were used"),
    Option("encoding", "NAME", "the text encoding, such as cp1251",
           idle="is for bytes of text, and this is a workbook or a file that was opened as text"),
)  # fmt: skip
_GROUPS = {
    "columns (C is a name, or a position from 1)": (*_ROLES, _REPAIRS),
    "dates and units": _UNITS,
    "file format": _FORMAT,
}
ROLES = {role.name: role for role in _ROLES}
OPTIONS = {option.name: option for option in (*_ROLES, _REPAIRS, *_UNITS, *_FORMAT)}
AS_LAST_REPAIR = "last-repair"  # For --as-of, where each record ends with a repair.
FOR_FIT = ("usage", "system", "repairable")  # Only `dwjax fit` and `analyse` have a use for these.


class Options(dict[str, Any]):
    """The options that were given, checked against the table. Any other is None."""

    def __init__(self, **given: Any) -> None:
        if unknown := given.keys() - OPTIONS.keys():
            raise TypeError(f"got an unexpected keyword argument {unknown.pop()!r}")
        super().__init__({name: value for name, value in given.items() if value is not None})
        self.heeded: set[str] = set()  # The options, and the marks of --factor, that the read has had a use for.
        self.factors = _factors(self["factor"] or ())
        self.limit_is_column, self.usage_is_column = _is_name(self["limit"]), _is_name(self["usage"])
        for name, value in self.items():
            option = OPTIONS[name]
            if option.needs and option.needs not in self:
                raise InputError(f"give {flag_of(name)} and {flag_of(option.needs)} together")
            if clashes := [other for other in option.excludes if other in self]:
                raise InputError(f"give {flag_of(clashes[0])} or {flag_of(name)}, not both")
            if option.must_be and not option.must_be[1](value):
                raise InputError(f"{flag_of(name)} must be {option.must_be[0]}, not {value!r}")

    def __missing__(self, name: str) -> None:
        return None

    def heed(self, name: str) -> Any:
        """An option that only some files have a use for."""
        self.heeded.add(name)
        return self[name]

    def factor(self, mark: str) -> float:
        self.heeded |= {"factor", f"factor {mark}"}
        return self.factors[mark]

    def refuse_idle(self) -> None:
        for name in self:
            if OPTIONS[name].idle and name not in self.heeded:
                raise InputError(f"{flag_of(name)} {OPTIONS[name].idle}")


def _factors(given: Factors) -> dict[str, float]:
    if isinstance(given, Mapping):
        given = [f"{mark}={number}" for mark, number in given.items()]
    factors = {}
    for pair in filter(None, (given if isinstance(given, str) else ",".join(given)).split(",")):
        mark, _, number = pair.rpartition("=")
        factors[mark] = _number(number)
        if not mark or not _is_positive(factors[mark]):
            raise InputError(f"--factor takes a mark and a positive number, such as k=1000, not {pair!r}")
    return factors


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_reading_flags(parser: argparse.ArgumentParser, *, regression: bool = False, fit: bool = False) -> None:
    for title, options in _GROUPS.items():
        add = parser.add_argument_group(title).add_argument
        for name, takes, purpose, *_ in options:
            if name in FOR_FIT and not fit:
                continue
            if regression and OPTIONS[name].not_in_regression:
                purpose = f"not for a regression, since {OPTIONS[name].not_in_regression}"
            if not takes:
                add(flag_of(name), action="store_true", default=None, help=purpose)
                continue
            kind = {"LINE": int, "ROWS": int, "N": float}.get(takes, str)
            repeats = name in ("ignore", "factor")
            add(flag_of(name), metavar=takes, type=kind, action="append" if repeats else "store", help=purpose)


def reading_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as keywords for `load`."""
    return {name: value for name in OPTIONS if (value := getattr(namespace, name, None)) is not None}


def find_named(sought: str | int, names: Sequence[str], flag: str, kind: str) -> int:
    """The index of a column or sheet given by name, in any letter case, or by position from 1."""
    if isinstance(sought, bool) or not isinstance(sought, str | Integral):
        raise InputError(f"{flag} takes a {kind}'s name or position, not a {type(sought).__name__}")
    for form in (str, folded) if isinstance(sought, str) else ():
        matches = [index for index, name in enumerate(names) if form(name) == form(str(sought))]
        if len(matches) > 1:
            raise InputError(f"several {kind}s are named {quoted(sought)}; give {flag} a position from 1")
        if matches:
            return matches[0]
    if str(sought).isdecimal() and 1 <= int(sought) <= len(names):
        return int(sought) - 1
    listed = ", ".join(f"{index} {quoted(name)}" for index, name in enumerate(names[:30], 1))
    raise InputError(f"{flag} {quoted(sought)}: no such {kind}; the {kind}s are {listed}")


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
