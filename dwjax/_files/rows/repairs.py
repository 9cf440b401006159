"""Whether a file's ages may be the repairs of systems, and not the lives of separate units."""

import math

import numpy as np

from dwjax._files.cells import words
from dwjax._files.roles.plan import Plan
from dwjax._files.rows.observations import Observations
from dwjax._files.table import Column, flag, leave_out, offer, question
from dwjax._notes import Note, Remedy

_AS_REPAIRS = Note("as_repairs", "each failure is a repair, and a censored row ends its system's record")
_LEAST_ORDERS = 6  # Rising ages tell nothing unless the rows could have come in this many orders.


def about_repairs(whole: Observations, plan: Plan) -> list[Note]:
    """A note with the code "repairs" is one that `dwjax fit` asks as a question."""
    labels = [column for column in plan.free if _could_name_systems(column)]
    if plan.options["repairable"]:
        return [_AS_REPAIRS, *_about_the_systems(whole, plan, labels)]
    if plan.covariates is not None or "column" not in plan.roles or "entry" in plan.roles or whole.has_intervals:
        return []
    values = plan.values
    is_called_so = words.CUMULATIVE.search(values.key) and "column" not in plan.options
    rising = [c for c in labels if "counts" not in whole.extras and _orders_if_rising(c, whole) >= _LEAST_ORDERS]
    if not is_called_so and not rising:
        return []
    doubt = f"{values} rises within each {rising[0]}" if rising else f"{values} is called cumulative"
    repairs = " ".join(["--repairable", *(flag("system", column) for column in (rising or labels)[:1])])
    lives = " ".join([*[flag("column", values)] * bool(is_called_so), *(flag("ignore", column) for column in rising)])
    choices = f"{repairs} if these are a system's ages at its repairs", f"{lives} if each row is a separate life"
    return [Note("repairs", doubt, tuple(Remedy("give", choice, choice) for choice in choices))]


def _about_the_systems(whole: Observations, plan: Plan, labels: list[Column]) -> list[Note]:
    system = plan.roles.get("system")
    if system is None and labels:
        raise question(f"{labels[0]} may name several systems", [offer("system", labels[0]), leave_out(labels[0])])
    if system is not None:
        system.refuse(system.blank, "but --system needs a system for each row")
    ages = whole.lower[~whole.running]
    codes = system.categories[0][whole.rows[~whole.running]] if system else np.zeros(len(ages), int)
    order = np.argsort(codes, kind="stable")
    steps = np.diff(ages[order])[np.diff(codes[order]) == 0]
    if (steps < 0).any() and (steps > 0).any() and "by" not in plan.roles:
        return [Note("unordered", "the ages are out of order; they were read as ages from new, not as times between")]
    return []


def _could_name_systems(column: Column) -> bool:
    is_named = column.is_named_label or words.SYSTEM_NAME.fullmatch(column.bare_key)
    return bool(is_named) and not column.blank.any() and 1 < len(column.categories[1]) < len(column.cells)


def _orders_if_rising(column: Column, whole: Observations) -> int:
    codes = column.categories[0][whole.rows]
    order = np.argsort(codes, kind="stable")
    steps = np.diff(whole.lower[order])[np.diff(codes[order]) == 0]
    if (steps < 0).any() or not (steps > 0).any():
        return 0
    return math.prod(math.factorial(min(rows, 9)) for rows in np.sort(np.bincount(codes))[-9:].tolist())
