"""What a reading took for granted, where that is too likely to be right to ask about."""

from __future__ import annotations

import re

import numpy as np

from dwjax._data import Floats
from dwjax._files import vocabulary as words
from dwjax._files.assemble import Assembly
from dwjax._files.layout import Layout
from dwjax._files.options import Options
from dwjax._files.questions import flag, question


def cautions(whole: Assembly, layout: Layout, options: Options) -> list[str]:
    notes, sample = [], whole.sample
    if "column" in layout.roles and not layout.is_in_two_parts:
        x = sample.lower
        if np.count_nonzero(x) > 5 and np.isclose(x[-1], x[:-1].sum(), atol=0):
            notes.append("the last value is the sum of the others (give --footer 1 if it is a total)")
        if layout.status is None and (x == sample.upper).all() and not sample.extras:
            notes += _about_the_largest(x, layout, options)
    if layout.status is None and not sample.running.any():
        doubtful = [c for c in layout.free if c.has_gaps or 1 < len(c.labels) <= min(6, len(c.sample) // 2)]
        if doubtful:
            notes.append(f"every row was read as a failure (give --censored C=VALUE if {doubtful[0]} says otherwise)")
    if not layout.roles.keys() & {"mode", "by"}:
        for column in [*layout.free, *([layout.status.column] if layout.status else [])]:
            if words.MODE_NAME.fullmatch(column.key):
                notes.append(f"failure modes were not told apart (give {flag('mode', column)} to fit each)")
    return notes


def _about_the_largest(x: Floats, layout: Layout, options: Options) -> list[str]:
    """Ties at the top of otherwise distinct values are a code, or the end of a test."""
    largest, rest = x.max(), x[x < x.max()]
    ties, shown, column = len(x) - len(rest), f"{largest:.15g}", layout.values
    if len(rest) < 3:
        return []
    if re.fullmatch(r"9{3,}", shown) and largest > 3 * rest.max():
        doubt = f"{column.cell_at(int(x.argmax()))}, which looks like a code for no value"
        if options.column is None:
            raise question(f"{doubt}; correct such rows", [f"{flag('column', column)} only if it is a real value"])
        return [doubt]
    if ties > 2 and 10 * len(np.unique(rest[:1000])) >= 9 * len(rest[:1000]):
        running = flag("censored", column, [shown])
        return [f"{ties:,} rows share the largest value (give {running} if the test ended with them still running)"]
    return []
