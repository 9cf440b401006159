"""The second stage: from a grid of text to named columns that hold rows of data alone."""

from dwjax._files.table.column import Column
from dwjax._files.table.footer import FOOT_ROWS
from dwjax._files.table.questions import Question, caution, flag, leave_out, offer, question
from dwjax._files.table.row_per_system import numbered_repairs, unfold_systems
from dwjax._files.table.tabulate import DataTable, tabulate
from dwjax._files.table.values import parse_numbers, plain_numbers, refuse_unread
from dwjax._files.table.warranty import unfold_chart
