"""Turning a column's text into numbers or statuses."""

from __future__ import annotations

import numpy as np

from dwjax._data import Floats
from dwjax._files import vocabulary as words
from dwjax._files.grid import Mask, Texts
from dwjax._files.numerals import contains, is_number, marks_that_fit, parse
from dwjax._files.table import Column, Table


def numbers(column: Column, table: Table, decimal: str | None, role: str) -> Floats:
    """The column's values. Only an upper end may be empty, for a unit that is still running."""
    stored = column.stored_numbers
    written = column.cells if stored is None else np.where(stored, "", column.cells)
    if decimal is None:
        values, decimal = _parse_with_detected_mark(column, written, table, role)
    else:
        values = parse(written, decimal)
    if stored is not None:
        values[stored] = parse(column.cells[stored], ".")
    if role == "upper":
        values[column.cells == ""] = np.inf
    bad = np.flatnonzero(np.isnan(values))
    if len(bad):
        more = f" ({len(bad) - 1} more like it)" if len(bad) > 1 else ""
        raise column.error(bad[0], _advice(column.cells[bad[0]], bad[0], decimal) + more)
    return values


def _advice(cell: str, row: int, decimal: str) -> str:
    if is_number(cell):
        return f"which does not fit the decimal mark '{decimal}'; correct it, or give --decimal"
    if not cell:
        return "but a number is needed; fill it in or delete the row"
    if cell.startswith("="):
        return "a formula with no saved result; open the workbook in a spreadsheet and save it"
    if cell.endswith("+"):
        return "which is not a number; mark censored rows in a status column, and give --censored"
    header_hint = ", or give --header LINE if the table starts lower down" if row < 20 else ""
    return f"which is not a number; correct it or delete the row{header_hint}"


def _parse_with_detected_mark(column: Column, cells: Texts, table: Table, role: str) -> tuple[Floats, str]:
    has_comma = contains(cells, ",").any()
    with_point = parse(cells, ".")
    # One cell that cannot be a group of thousands settles it, and spares a second pass.
    if not has_comma and marks_that_fit(list(filter(is_number, cells[:1000].tolist()))) == ["."]:
        return with_point, "."
    with_comma = parse(cells, ",")
    point_misses, comma_misses = np.isnan(with_point).sum(), np.isnan(with_comma).sum()
    if point_misses != comma_misses:
        return (with_point, ".") if point_misses < comma_misses else (with_comma, ",")
    differs = (with_point < with_comma) | (with_point > with_comma)
    if not differs.any():
        return with_point, "."
    # Beside plain whole numbers, a frequency of 1,290 cannot be 1.29.
    if role == "counts" and not differs.all() and (np.fmin(with_point, with_comma)[differs] % 1).any():
        return np.fmax(with_point, with_comma), "." if has_comma else ","
    elsewhere = _marks_in_other_columns(table, column)
    if elsewhere == {","}:
        return with_comma, ","
    if elsewhere == {"."}:
        return with_point, "."
    # 1.204 is an ordinary decimal, except in a European file or beside values such as 950.
    dwarfed = (with_point[~differs] > 10 * with_point[differs].max()).any()
    if not has_comma and (table.delimiter == "," or not (table.delimiter == ";" or dwarfed)):
        return with_point, "."
    row = int(differs.argmax())
    raise column.error(
        row,
        f"which could be {with_point[row]:.15g} (give --decimal .) or {with_comma[row]:.15g} (--decimal ,)",
    )


def _marks_in_other_columns(table: Table, column: Column) -> set[str]:
    others = (other for other in table.columns if other is not column and other.stored_numbers is None)
    return {marks[0] for other in others if len(marks := marks_that_fit(other.sample)) == 1}


def status_word(cell: str) -> str:
    """A status cell in the vocabulary's form; 1.0 and 1,0 become 1."""
    if not is_number(cell):
        return words.plain(cell) if "?" not in cell else cell
    try:
        return f"{float(cell.replace(',', '.')):.17g}"
    except ValueError:
        return cell


def censored_rows(column: Column, true_means_censored: bool | None) -> Mask:
    """Which rows are censored. Words such as "failed" keep their meaning whatever true means."""
    codes, labels = column.categories
    found = [status_word(label) for label in labels]
    meaning = dict.fromkeys(words.FAILED, False) | dict.fromkeys(words.CENSORED, True)
    if true_means_censored is not None:
        meaning |= dict.fromkeys(words.TRUE, true_means_censored)
        meaning |= dict.fromkeys(words.FALSE, not true_means_censored)
        if "t" in found:  # Beside T, F is false.
            meaning["f"] = not true_means_censored
    for code, word in enumerate(found):
        if word not in meaning:
            raise column.error(
                int((codes == code).argmax()),
                "which is not a status; use 0/1, true/false, yes/no, F/S or failed/suspended",
            )
    return np.array([meaning[word] for word in found])[codes]
