"""Telling the censored units that were taken out of service from those that are still running."""

import re

import numpy as np

from dwjax._files.cells import Mask, words
from dwjax._files.roles.plan import Plan
from dwjax._files.rows.lifetimes import Amounts
from dwjax._files.rows.observations import Observations


def removed_rows(plan: Plan, ages: Amounts | None, whole: Observations) -> Mask:
    """For each row of the table: whether its status or its dates say so. Such a unit has no failures to come."""
    rows, status = len(plan.values.cells), plan.status
    if status is None or plan.options["repairable"]:
        return np.zeros(rows, bool)

    def says(pattern: re.Pattern[str]) -> Mask:
        if status.column.is_numeric or status.column.is_date:
            return np.zeros(rows, bool)
        codes, labels = status.column.categories
        texts = map(words.plain, labels)
        return np.array([pattern.search(text) and not words.NEGATION.search(text) for text in texts], bool)[codes]

    left = says(words.REMOVED)
    if ages is not None and ages.ended_early is not None:
        left |= ages.ended_early
    is_censored = np.bincount(whole.rows[whole.running], minlength=rows) > 0
    return is_censored & left & ~says(words.IN_SERVICE)
