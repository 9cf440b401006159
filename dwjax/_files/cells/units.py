"""Units of measure, and what a header says about its values."""

import re
from typing import Literal, NamedTuple

from dwjax._files.cells import words

Measures = Literal["amount", "count"]


class Unit(NamedTuple):
    name: str  # As results show it.
    kind: str  # Units of one kind convert to each other.
    size: float  # In the base unit of its kind.


_SIZES: dict[str, dict[str, float]] = {
    "time": {"milliseconds": 0.001, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
    | {"months": 2_629_800, "years": 31_557_600},
    "distance": {"mm": 0.001, "metres": 1, "km": 1000, "miles": 1609.344},
    "cycles": {"cycles": 1, "kilocycles": 1e3, "megacycles": 1e6},
    "revolutions": {"revolutions": 1, "million revolutions": 1e6},
    "force": {"N": 1, "kN": 1e3, "lbf": 4.4482216152605},
    "stress": {"kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "psi": 6894.757293168, "ksi": 6_894_757.293168},
    "voltage": {"kV": 1e3},
}
_SPELLINGS = """milliseconds: ms msec; seconds: s sec secs second sekunden secondes segundos сек 秒;
    minutes: min mins minute minuten minutos мин 分钟; days: d day tage tag jours j dias giorni сут дни дней 天;
    hours: h hr hrs hour std stunden betriebsstunden heures horas ore ч час часы часов 小时;
    weeks: wk wks week wochen semaines semanas 周; months: mo mos month monate mois meses мес 个月;
    years: y yr yrs year jahre ans anos лет 年; metres: meters; km: kms kilometres kilometers kilometer км 公里;
    miles: mi mile; cycles: cycle cyc zyklen lastwechsel ciclos циклы циклов; kilocycles: kcycles;
    megacycles: mcycles; revolutions: rev revs; million revolutions: mrev; n: newtons; mpa: мпа"""
_KNOWN = {name.casefold(): Unit(name, kind, size) for kind, sizes in _SIZES.items() for name, size in sizes.items()}
_KNOWN |= {x: _KNOWN[name] for name, rest in re.findall(r"(\w[\w ]*):([^;]+)", _SPELLINGS) for x in rest.split()}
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
    if match := _BRACKETED.fullmatch(header):
        return _split_at_brackets(header, match[1], match[2].strip())
    key = words.plain(header)
    if unit := known_unit(header):
        return header, None if key in ("n", "y", "d", "j", "s", "min", "std", "tag") else unit  # Seldom units, alone.
    named = [unit for word in key.split() if len(word) > 3 and word != "tage" and (unit := known_unit(word))]
    if named and _MAGNITUDE.search(key):
        return header, unit_of(header)
    match = _LAST_WORD.fullmatch(header)
    is_symbol = bool(match and named and len(match[2]) == 1 and match[2].isupper())  # As the N in "Cycles N".
    if match and not is_symbol and (unit := known_unit(match[2])):
        if words.AMOUNT.search(words.plain(match[1])) or (match[2].islower() and not named and len(match[2]) < 3):
            return match[1], unit
        if named or unit.name == "km":
            return header, unit
    return header, named[0] if named else None


def _split_at_brackets(header: str, before: str, inside: str) -> tuple[str, Unit | None]:
    name = before or header
    if ":" in inside:
        return name, _KNOWN["minutes" if inside.casefold().startswith("m") else "hours"]
    outside = split_header(before)[1] if before else None
    if inside in ("-", "1") or (outside and inside == "N"):  # A pure number, as in "Cycles N [-]" or "Cycles (N)".
        return name, outside
    if unit := known_unit(inside.removeprefix("in ")):
        return name, unit
    if _MAGNITUDE.search(words.plain(inside)):
        return name, unit_of(f"{outside.name} ({inside})" if outside else inside)
    return (header, outside) if outside or len(inside.split()) > 1 else (name, unit_of(inside))


def measures(header: str, unit: Unit | None) -> Measures | None:
    """What the header and unit say of the values, if they say anything."""
    key = words.plain(header)
    if key in _PERIODS or (unit is not None and unit.name == "cycles"):
        return None
    if unit is not None and (known_unit(unit.name) or _MAGNITUDE.search(words.plain(unit.name))):
        return "amount"
    counts_something = unit is not None and words.COUNTED.search(words.plain(unit.name))
    if counts_something or (words.COUNTED.search(key) and not re.search(r"\b(?:time|life) ", key)):
        return "count"
    return "amount" if words.AMOUNT.search(key) else None
