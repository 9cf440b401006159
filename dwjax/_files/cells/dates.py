"""Dates as people write them, and the order of their day and month."""

import re
from calendar import monthrange
from datetime import datetime, timedelta

from dwjax._files.cells.words import plain

Month = tuple[int, int]  # The year, or 0 if none is written, and the month from 1.

ORDERS = ("day-first", "month-first")
DAY_NUMBERS = (25_000, 60_000)  # A spreadsheet's numbers for the days from 1968 to 2064.

_TIME = r"(?:[ T:,]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AaPp][Mm])? ?(Z|UTC|[+-]\d\d:?\d\d)?)?"
_NAME = r"[^\W\d_]{3,10}"
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[日.]?|(\d\d)(\d\d))" + _TIME)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)" + _TIME)
_DAY_AND_NAME = re.compile(rf"(\d\d?)(?:st|nd|rd|th)?[-/. ]*(?:de )?({_NAME})[-/., ]*(?:de )?(\d{{4}}|\d\d)" + _TIME)
_NAME_AND_DAY = re.compile(rf"(?:{_NAME}, )?({_NAME})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{{4}})" + _TIME)
_NAMED_MONTH = re.compile(rf"(?:(\d{{4}})[-/. ]*)?({_NAME})(?:[-/., ']*(\d{{4}}|\d\d)?)")
_NUMBERED_MONTH = re.compile(r"(\d{4})(?:[-/年]|-?M) ?(\d\d?)月?|(\d\d?)(?:[-/](\d{4})|月)")
_DAY_ZERO = datetime(1899, 12, 30)
_MONTHS = """january januar janvier janeiro januari enero gennaio январь января,
    february februar fevrier fevereiro februari febrero febbraio февраль февраля,
    march marz maerz mrz mars marco marzo maart март марта, april avril abril aprile апрель апреля,
    mayo maio maggio mei май мая, june juni juin junho junio giugno июнь июня,
    july juli juillet julho julio luglio июль июля, augustus aout agosto август августа,
    september septembre septiembre setiembre setembro settembre сентябрь сентября,
    october oktober octobre octubre outubro ottobre октябрь октября,
    november novembre noviembre novembro ноябрь ноября,
    december dezember decembre diciembre dezembro dicembre декабрь декабря"""
# Each name, and what it can be shortened to.
_MONTH_OF = {
    name[:length]: number
    for number, names in enumerate(_MONTHS.split(","), 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
# What databases write in place of no date.
_FAR_YEAR = r"(?:2099|2[1-9]\d\d|[3-9]\d{3})"
_FAR_DATE = rf"99991231|{_FAR_YEAR}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]{_FAR_YEAR}"
NO_DATE = re.compile(rf"(?:0[-0/.]{{7,9}}|{_FAR_DATE}|1900-01-0[01]|1899-12-3[01])(?:[ T].*)?")


def parse_date(cell: str, order: str) -> float | None:
    """The day's number in a spreadsheet, or None if the cell is no date in this order."""
    if match := _YEAR_FIRST.fullmatch(cell):
        year = int(match[1])
        month = int(match[2] or match[4])
        day = int(match[3] or match[5])
    elif match := _YEAR_LAST.fullmatch(cell):
        year = int(match[4])
        day, month = map(int, match.group(1, 3) if order == "day-first" else match.group(3, 1))
    elif match := _DAY_AND_NAME.fullmatch(cell):
        year = int(match[3])
        month = _month(match[2])
        day = int(match[1])
    elif match := _NAME_AND_DAY.fullmatch(cell):
        year = int(match[3])
        month = _month(match[1])
        day = int(match[2])
    else:
        return None
    year += 0 if year >= 100 else 1900 if year > 68 else 2000  # As POSIX does.
    if not (1850 < year < 2200 and 1 <= month <= 12 and 1 <= day <= monthrange(year, month)[1]):
        return None
    return (datetime(year, month, day) - _DAY_ZERO).days + _part_of_day(*match.groups()[-5:])


def is_date(cell: str) -> bool:
    return any(parse_date(cell, order) is not None for order in ORDERS)


def month_of(cell: str, *orders: str) -> Month | None:
    """The month that a cell names, as Feb, Feb-24, 2024-02 or any date in it does."""
    if match := _NAMED_MONTH.fullmatch(cell):
        year, month = int(match[1] or match[3] or 0), _month(match[2])
    elif match := _NUMBERED_MONTH.fullmatch(cell):
        year = int(match[1] or match[4] or 0)
        month = int(match[2] or match[3])
    else:
        days = (_DAY_ZERO + timedelta(day) for order in orders if (day := parse_date(cell, order)))
        year, month = next(((day.year, day.month) for day in days), (0, 0))
    return (year + 2000 * (0 < year < 100), month) if 1 <= month <= 12 else None


def months_in_turn(cells: list[str]) -> dict[int, Month]:
    """By position, the longest run of two or more cells in which each is the month after the last."""
    runs: list[dict[int, Month]] = [{}]
    for order in ORDERS:
        for index, month in enumerate(month_of(cell, order) for cell in cells):
            year, last = runs[-1].get(index - 1, (0, -1))
            if month and last > 0 and month[1] == last % 12 + 1 and (not year or month[0] in (0, year + last // 12)):
                runs[-1][index] = month
            elif month:
                runs.append({index: month})
    return max([run for run in runs if len(run) > 1], key=len, default={})


def _month(name: str) -> int:
    return _MONTH_OF.get(plain(name), 0)


def _part_of_day(hour: str | None, minute: str, second: str | None, half: str | None, zone: str | None) -> float:
    hours = float(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else float(hour or 0)
    if zone and zone[0] in "+-":
        hours -= int(zone[:3]) + int(zone[0] + zone[-2:]) / 60
    return (hours + int(minute or 0) / 60 + float(second or 0) / 3600) / 24
