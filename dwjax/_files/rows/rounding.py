"""A file's rounded ages as intervals, with a note that says which."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dwjax._files.cells import Integers
from dwjax._files.roles.plan import Plan
from dwjax._files.rows.observations import Observations
from dwjax._files.rows.repair_records import counts_periods
from dwjax._formatting import number, some
from dwjax._notes import Note
from dwjax._rounding import checked_direction, steps_taken, unrounded


def as_intervals(whole: Observations, plan: Plan) -> tuple[Observations, list[Note]]:
    options = plan.options
    direction = checked_direction(options["rounded"], options["rounded_to"])
    if counts_periods(plan):
        options.heed("rounded")
        return whole, [Note("rounded", "each row counts the repairs since the row before")]
    if not (whole.lower == whole.upper).any():
        return whole, []
    options.heed("rounded")
    if direction == "no":
        return whole, []
    is_valid = (whole.lower >= 0) & (whole.lower < np.inf)  # Any other row is refused later, with its line.
    ages, groups = np.where(is_valid, whole.lower, -1), _groups(whole, plan)
    steps = steps_taken(ages, whole.upper, whole.extras.get("counts", 1), options.heed("rounded_to"), groups)
    lower, upper = np.where(is_valid, unrounded(ages, whole.upper, direction, steps), [whole.lower, whole.upper])
    if steps.is_regular:
        fact = f"the ages were taken as rounded to steps of {number(steps.after)}"
    else:
        fact = (
            f"the inspections were taken to be at {some([number(x) for x in np.unique(ages[ages == whole.upper])], 8)}"
        )
    return replace(whole, lower=lower, upper=upper), [] if "rounded_to" in options else [Note("rounded", fact)]


def _groups(whole: Observations, plan: Plan) -> Integers | None:
    """Of --by; or in a regression, each combination of the covariates."""
    columns = [plan.roles["by"]] if "by" in plan.roles else [c for c in plan.covariates or () if c is not plan.values]
    if not columns:
        return None
    codes = np.column_stack([column.categories[0][whole.rows] for column in columns])
    return np.unique(codes, axis=0, return_inverse=True)[1].ravel()
