"""What a workbook's style shows of a cell: a date, a mark or unit beside its number, and its colours and font."""

import operator
import re
from datetime import datetime, timedelta
from typing import Any

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils.datetime import from_excel

from dwjax._files.cells import vocabulary as words
from dwjax._files.cells.marks import split_cell
from dwjax._files.cells.units import known_unit

_BLACK = (1, 8, "FF000000", "00000000")  # In the theme, in the palette, and spelt out.
# Quoted text, an escaped character, padding, a colour or condition, the digits, or any other character.
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^]]*\]|(General|[#0?][#0?,.]*(?:E[+-]0+)?)|(.)', re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?\d+\.?\d*)\]")
_TESTS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "=": "eq", "<>": "ne"}


class CellStyle:
    def __init__(self, number_format: str, look: list[str], epoch: datetime) -> None:
        self.is_time, self._is_duration = is_date_format(number_format), is_timedelta_format(number_format)
        self._epoch = epoch
        self._sections: list[tuple[re.Match[str] | None, str, str]] = []  # A condition, and the text round a number.
        for section in [] if self.is_time else re.findall(r'(?:"[^"]*"|\\.|[^;])+', number_format):
            before, after = _literals(section)
            if not _is_readable(before, after):  # It may still set some rows apart, as a colour does.
                look, before, after = [*look, f"shown as {before}1{after}"], "", ""
            self._sections.append((_CONDITION.search(section), before, after))
            if not self._sections[-1][0]:
                break
        self.look = " ".join(look) or "plain"

    def shown(self, stored: str) -> str:
        """A stored number as text, in full, with any mark that the sheet shows beside it."""
        number = float(stored)
        if self.is_time:
            return self._time(number)
        text = stored if stored.isdecimal() else repr(number).removesuffix(".0")
        for condition, before, after in self._sections if number >= 0 else ():
            if not condition or getattr(operator, _TESTS[condition[1]])(number, float(condition[2])):
                return before + text + after
        return text

    def _time(self, number: float) -> str:
        try:
            moment = from_excel(number, self._epoch, timedelta=self._is_duration)
        except (OverflowError, ValueError):
            return "#VALUE!"
        if isinstance(moment, timedelta):
            minutes, seconds = divmod(moment.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        return str(moment)


def _literals(section: str) -> tuple[str, str]:
    """The text before and after the digits."""
    sides = ["", ""]
    digits = ""
    for text, escaped, placeholder, bare in _TOKEN.findall(section):
        digits += placeholder
        sides[bool(digits)] += text + escaped + bare.strip("@%")
    # A closing comma shows thousands, so the k in 0,"k" is not about the stored number.
    return sides[0].strip(), (re.sub(r"[^\W\d]", "", sides[1]) if digits.endswith(",") else sides[1]).rstrip()


def _is_readable(before: str, after: str) -> bool:
    parts = split_cell(f"{before}1{after}")
    word = parts.word if parts else ""
    return bool(parts) and (not word or bool(known_unit(word)) or words.plain(word) in words.FAILED | words.CENSORED)


def cell_styles(tree: Any, epoch: datetime) -> list[CellStyle]:
    """The styles in a workbook's stylesheet, if it has one, in the order that cells number them."""
    sheet = Stylesheet() if tree is None else Stylesheet.from_tree(tree)
    formats, fonts, fills = BUILTIN_FORMATS | sheet.custom_formats, [*sheet.fonts, None], [*sheet.fills, None]
    return [
        CellStyle(formats.get(each.numFmtId) or "General", _look(fonts[each.fontId], fills[each.fillId]), epoch)
        for each in sheet.cellXfs.xf
    ] or [CellStyle("General", [], epoch)]


def _look(font: Any, fill: Any) -> list[str]:
    parts = [name for name, key in (("bold", "b"), ("italic", "i"), ("struck", "strike")) if getattr(font, key, False)]
    if font and font.color and font.color.value not in _BLACK:
        parts.append(f"text {str(font.color.value)[-6:]}")
    if getattr(fill, "patternType", None):
        parts.append(f"fill {str(fill.fgColor.value)[-6:]}")
    return parts
