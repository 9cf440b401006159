"""Units of measure, and what a header says about its values."""

from __future__ import annotations

import re
from typing import Literal, NamedTuple

from dwjax._files.cells import vocabulary as words

Measures = Literal["amount", "count"]


class Unit(NamedTuple):
    name: str  # As results show it.
    kind: str  # Units of one kind convert to each other.
    size: float  # In the base unit of its kind.


_SPELLINGS = {
    Unit("milliseconds", "time", 0.001): "ms msec",
    Unit("seconds", "time", 1): "s sec secs second sekunden secondes segundos сек 秒",
    Unit("minutes", "time", 60): "min mins minute minuten minutos мин 分钟",
    Unit("hours", "time", 3600): "h hr hrs hour std stunden betriebsstunden heures horas ore ч час часы часов 小时",
    Unit("days", "time", 86_400): "d day tage tag jours j dias giorni сут дни дней 天",
    Unit("weeks", "time", 604_800): "wk wks week wochen semaines semanas 周",
    Unit("months", "time", 2_629_800): "mo mos month monate mois meses мес 个月",
    Unit("years", "time", 31_557_600): "y yr yrs year jahre ans anos лет 年",
    Unit("mm", "distance", 0.001): "",
    Unit("metres", "distance", 1): "meters",
    Unit("km", "distance", 1000): "kms kilometres kilometers kilometer км 公里",
    Unit("miles", "distance", 1609.344): "mi mile",
    Unit("cycles", "cycles", 1): "cycle cyc zyklen lastwechsel ciclos циклы циклов",
    Unit("kilocycles", "cycles", 1e3): "kcycles",
    Unit("megacycles", "cycles", 1e6): "mcycles",
    Unit("revolutions", "revolutions", 1): "rev revs",
    Unit("million revolutions", "revolutions", 1e6): "mrev",
    Unit("N", "force", 1): "newtons",
    Unit("kN", "force", 1e3): "",
    Unit("lbf", "force", 4.4482216152605): "",
    Unit("kPa", "stress", 1e3): "",
    Unit("MPa", "stress", 1e6): "мпа",
    Unit("GPa", "stress", 1e9): "",
    Unit("psi", "stress", 6894.757293168): "",
    Unit("ksi", "stress", 6_894_757.293168): "",
    Unit("kV", "voltage", 1e3): "",
}
_KNOWN = {word: unit for unit, others in _SPELLINGS.items() for word in (unit.name.casefold(), *others.split())}
_BRACKETED = re.compile(r"(.*?)\s*[(\[\uff08]([^()\[\]]+)[)\]\uff09]")
_LAST_WORD = re.compile(r"(.+?)(?:\s+in\s+|[\s_,./]+|(?<=[a-z])(?=[A-Z][a-z]))([^\W\d_]+)\.?")
_MAGNITUDE = re.compile(r"\b(?:thousands?|millions?|x? ?1 ?000\w*|10 ?[36]|1e[36])\b|тыс|万")
_PERIODS = ("day", "week", "month", "year")  # In the singular, these number periods.

MAGNITUDES = {"k": 1000, "K": 1000, "M": 10**6, "Mio": 10**6, "тыс": 1000, "млн": 10**6, "千": 1000, "万": 10**4}


def known_unit(text: str) -> Unit | None:
    return _KNOWN.get(words.plain(text.casefold()))


def unit_of(text: str) -> Unit:
    """An unknown unit is kept as it was written, and converts to no other."""
    return known_unit(text) or Unit(text, text.casefold(), 1)


def split_header(header: str) -> tuple[str, Unit | None]:
    """The name without its unit, and the unit."""
    if found := _BRACKETED.fullmatch(header):
        return _split_at_brackets(header, found[1], found[2].strip())
    key = words.plain(header)
    if key in ("n", "y", "d", "j", "s", "min", "std", "tag"):  # On their own, these are seldom units.
        return header, None
    if unit := known_unit(header):
        return header, unit
    named = [unit for word in key.split() if len(word) > 3 and word != "tage" and (unit := known_unit(word))]
    if named and _MAGNITUDE.search(key):
        return header, unit_of(header)
    found = _LAST_WORD.fullmatch(header)
    is_symbol = bool(found and named and len(found[2]) == 1 and found[2].isupper())  # As the N in "Cycles N".
    if found and not is_symbol and (unit := known_unit(found[2])):
        if words.AMOUNT.search(words.plain(found[1])) or (found[2].islower() and not named and len(found[2]) < 3):
            return found[1], unit
        if named or unit.name == "km":
            return header, unit
    return header, named[0] if named else None


def _split_at_brackets(header: str, before: str, inside: str) -> tuple[str, Unit | None]:
    name = before or header
    if ":" in inside:
        return name, _KNOWN["minutes" if inside.casefold().startswith("m") else "hours"]
    if unit := known_unit(inside.removeprefix("in ")):
        return name, unit
    outside = split_header(before)[1] if before else None
    if _MAGNITUDE.search(words.plain(inside)):
        return name, unit_of(f"{outside.name} ({inside})" if outside else inside)
    if symbol := re.search(r"(?<=\w) [^\W\d]$", before) if inside in ("-", "1") else None:
        name = before[: symbol.start()]  # In "Cycles N [-]", N is the quantity's symbol and there is no unit.
        return name, split_header(name)[1]
    return (header, outside) if outside or len(inside.split()) > 1 or inside == "-" else (name, unit_of(inside))


def measures(header: str, unit: Unit | None) -> Measures | None:
    """What the header and unit say of the values, if they say anything."""
    key = words.plain(header)
    if key in _PERIODS or (unit is not None and unit.name == "cycles"):
        return None
    if unit is not None and (known_unit(unit.name) or _MAGNITUDE.search(words.plain(unit.name))):
        return "amount"
    if unit is not None and words.COUNTED.search(words.plain(unit.name)):
        return "count"
    if words.COUNTED.search(key) and not re.search(r"\b(?:time|life) ", key):
        return "count"
    return "amount" if words.AMOUNT.search(key) else None
