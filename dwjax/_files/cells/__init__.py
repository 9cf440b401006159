"""What the text of one cell can say: a number, a mark, a date, a unit or a known word."""

from dwjax._columns import Floats
from dwjax._files.cells.dates import DAY_NUMBERS, ORDERS, Month, is_date, month_of, months_in_turn, parse_date
from dwjax._files.cells.marks import ABOVE, BELOW, clock, is_datum, is_missing, is_value, split_cell, status_word
from dwjax._files.cells.numerals import TEXT, Integers, Mask, Texts, is_number, marks_that_fit, parse, resembles_number
from dwjax._files.cells.units import MAGNITUDES, Measures, Unit, known_unit, measures, split_header, unit_of
