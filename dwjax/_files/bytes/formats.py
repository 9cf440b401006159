"""What a workbook's style shows of a cell: a date, a mark or unit beside its number, and its colours and font."""

import re
from datetime import datetime
from typing import Any

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.utils.datetime import from_excel

from dwjax._files.cells import known_unit, split_cell, words

_FATES = words.FAILED | words.CENSORED | {""}
_BLACK = (1, 8, "FF000000", "00000000")  # In the theme, in the palette, and spelt out.
# Quoted text, an escaped character, padding, a colour or condition, the digits, or any other character.
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^]]*\]|(General|[#0?][#0?,.]*(?:E[+-]0+)?)|(.)', re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?\d+\.?\d*)\]")
_LAST_DAY = 2_950_000  # Near the end of the year 9999.


class CellStyle:
    def __init__(self, number_format: str, look: list[str], epoch: datetime) -> None:
        self.is_time, self._is_duration = is_date_format(number_format), is_timedelta_format(number_format)
        self._epoch = epoch
        self._sections: list[tuple[re.Match[str] | None, str, str]] = []  # A condition, and the text round a number.
        for section in [] if self.is_time else re.findall(r'(?:"[^"]*"|\\.|[^;])+', number_format):
            before, after = _literals(section)
            parts, condition = split_cell(f"{before}1{after}"), _CONDITION.search(section)
            # Text that we cannot read may still set some rows apart, as a colour does.
            if not parts or not (condition or known_unit(parts.word) or words.plain(parts.word) in _FATES):
                look, before, after = [*look, f"shown as {before}1{after}"], "", ""
            self._sections.append((condition, before, after))
        self.look = " ".join(look) or "plain"

    def shown(self, stored: str) -> str:
        """A stored number as text, in full, with any mark that the sheet shows beside it."""
        number = float(stored)
        if self.is_time and 0 <= number < _LAST_DAY:
            minutes, seconds = divmod(round(number * 86_400, 3), 60)
            duration = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
            return duration if self._is_duration else str(from_excel(number, self._epoch))
        text = "#VALUE!" if self.is_time else stored if stored.isdecimal() else repr(number).removesuffix(".0")
        for condition, before, after in self._sections if number >= 0 else ():
            bound = float(condition[2]) if condition else number
            if not condition or ("<" if number < bound else ">" if number > bound else "=") in condition[1]:
                return before + text + after
        return text


def _literals(section: str) -> tuple[str, str]:
    """The text before and after the digits."""
    sides, digits = ["", ""], ""
    for text, escaped, placeholder, bare in _TOKEN.findall(section):
        digits += placeholder
        sides[bool(digits)] += text + escaped + bare.strip("@%")
    # A closing comma shows thousands, so the k in 0,"k" is not about the stored number.
    return sides[0].strip(), (re.sub(r"[^\W\d]", "", sides[1]) if digits.endswith(",") else sides[1]).rstrip()


def cell_styles(tree: Any, epoch: datetime) -> list[CellStyle]:
    """The styles in a workbook's stylesheet, if it has one, in the order that cells number them."""
    sheet = Stylesheet() if tree is None else Stylesheet.from_tree(tree)
    formats, fonts, fills = BUILTIN_FORMATS | sheet.custom_formats, [*sheet.fonts, None], [*sheet.fills, None]
    styles = [(formats.get(x.numFmtId) or "", _look(fonts[x.fontId], fills[x.fillId])) for x in sheet.cellXfs.xf]
    return [CellStyle(number_format, look, epoch) for number_format, look in styles or [("", [])]]


def _look(font: Any, fill: Any) -> list[str]:
    parts = [name for name, key in (("bold", "b"), ("italic", "i"), ("struck", "strike")) if getattr(font, key, False)]
    if font and font.color and font.color.value not in _BLACK:
        parts.append(f"text {str(font.color.value)[-6:]}")
    if getattr(fill, "patternType", None):
        parts.append(f"fill {str(fill.fgColor.value)[-6:]}")
    return parts
