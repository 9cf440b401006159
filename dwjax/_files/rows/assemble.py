"""From columns whose roles are known to observations."""

from dataclasses import dataclass

import numpy as np

from dwjax._columns import RowError
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._files.cells import Mask, Measures, measures, split_header, unit_of
from dwjax._files.cells.numerals import fits
from dwjax._files.options import AS_LAST_REPAIR
from dwjax._files.roles.plan import Plan
from dwjax._files.rows.censoring import interval_ends, value_ends
from dwjax._files.rows.date_differences import differences
from dwjax._files.rows.frequencies import frequencies, weights, with_suspensions
from dwjax._files.rows.lifetimes import Amounts, read_amounts, to_one_unit
from dwjax._files.rows.observations import Observations
from dwjax._files.rows.removals import removed_rows
from dwjax._files.rows.repair_records import as_records
from dwjax._files.rows.rounding import as_intervals
from dwjax._files.table import flag, plain_numbers, question
from dwjax._files.write import quoted
from dwjax._notes import Note


@dataclass
class Assembly:
    plan: Plan  # What it was made from.
    whole: Observations  # Of all groups.
    name: str | None  # The values' header, without its unit.
    unit: str | None  # That of every value, after any conversion.
    measures: Measures | None  # What the header and unit say of the values.
    notes: list[Note]  # What was taken for granted.
    removed: Mask  # For each row of the table, whether it is censored and no longer in service.

    @property
    def is_rounding_known(self) -> bool:
        return bool(self.plan.options.keys() & {"rounded", "rounded_to"} or self.plan.table.months_at)

    def checked(self) -> Data:
        """The observations as lifetimes. One that cannot be is refused with its line and column."""
        values, lower = self.plan.values, self.whole.lower
        # Some reliability programs mark a suspension with a minus sign.
        negative = (lower < -1) & (lower == self.whole.upper)
        if "column" in self.plan.roles and negative.sum() > 1 and (lower > 0).any():
            doubt = f"{values.cell_at(int(self.whole.rows[negative][0]))}, but lifetimes and counts cannot be negative"
            raise question(doubt, [f"{flag('censored', values, ['-'])} if a minus sign marks a unit still running"])
        try:
            return self.whole.to_data()
        except RowError as error:
            # Data's problems begin with the name of its own argument.
            argument, _, rest = error.problem.partition(" ")
            culprit = self.plan.roles.get(argument) or ("--limit" if argument == "limit" else values)
            raise InputError(f"line {values.lines[self.whole.rows[error.row]]}: {culprit} {rest}") from None


def assemble(plan: Plan) -> Assembly:
    roles, amounts = plan.roles, _amounts(plan)
    unit, notes = to_one_unit(list(amounts.values()), roles.get("unit_column"), plan.options)
    if "multiplier" in roles:
        factors = plain_numbers(roles["multiplier"], plan.table)
        for each in amounts.values():
            each.scale(factors)
    header = roles["column"].name if "column" in roles and "censored_times" not in roles else ""
    measure = measures(header, unit)
    if "lower" in roles:
        lower, upper = interval_ends(amounts["lower"], amounts["upper"], plan)
    else:
        lower, upper = value_ends(amounts["column"], plan, is_count=measure == "count")
    whole = Observations(np.arange(len(lower)), lower, upper, {})
    if plan.is_in_two_parts:
        whole = with_suspensions(whole, amounts.get("censored_times"), plan)
    elif "counts" in roles:
        whole.extras["counts"] = frequencies(roles["counts"], plan.table)
    whole.extras.update({name: column[whole.rows] for name, column in _extras(amounts, plan).items()})
    if plan.options["repairable"]:
        whole = as_records(whole, amounts["as_of"].values if "as_of" in amounts else None, plan)
    whole, on_rounding = as_intervals(whole, plan)
    told = [note for each in (*amounts.values(), plan.status, plan.left) if each for note in each.notes]
    notes = list(dict.fromkeys(plan.table.notes + notes + told + on_rounding + _on_spellings(plan)))
    removed = removed_rows(plan, amounts.get("column"), whole)
    return Assembly(plan, whole, split_header(header)[0] or None, unit.name if unit else None, measure, notes, removed)


def _on_spellings(plan: Plan) -> list[Note]:
    labelled = [plan.roles[role] for role in ("by", "mode", "system") if role in plan.roles]
    labelled += [column for column in plan.covariates or () if not column.is_numeric]
    notes = []
    for column in (column for column in labelled if column.respellings):
        label, spelling = map(quoted, next(iter(column.respellings.items())))
        notes.append(Note("letter_case", f"letter case was ignored in {column}, so that {label} is {spelling}"))
    return notes


def _extras(amounts: dict[str, Amounts], plan: Plan) -> dict[str, np.ndarray]:
    extras: dict[str, np.ndarray] = {role: amounts[role].values for role in ("entry", "limit") if role in amounts}
    if "limit" in extras:
        extras["limit"] = np.where(np.isnan(extras["limit"]), np.inf, extras["limit"])
    elif "limit" in plan.options:
        extras["limit"] = np.full(len(plan.values.cells), float(plan.options["limit"]))
    if "weights" in plan.roles:
        extras["weights"] = weights(plan.roles["weights"], plan.table)
    return extras


def _amounts(plan: Plan) -> dict[str, Amounts]:
    amounts = differences(plan) if "since" in plan.roles else {}
    for role in ("column", "lower", "upper", "censored_times", "entry", "limit"):
        if column := plan.roles.get(role):
            gaps = role in ("lower", "upper", "limit") or (role != "entry" and "censored_times" in plan.roles)
            gaps |= role == "column" and "as_of" in plan.roles  # A system with no repair has only its end.
            amounts[role] = read_amounts(column, plan.table, gaps, plan.coded_marks if role == "column" else {})
            if role != "column":
                amounts[role].refuse_marks()
    if plan.options["repairable"] and "as_of" in plan.options and "as_of" not in plan.options.heeded:
        amounts |= _age_as_of(plan, next(iter(amounts.values())))
    if "censored_times" in amounts:
        _note_holes(amounts["column"], amounts["censored_times"])
    return amounts


def _age_as_of(plan: Plan, ages: Amounts) -> dict[str, Amounts]:
    """For a log of ages: the one to which each row's system was watched."""
    given = str(plan.options.heed("as_of"))
    if "as_of" in plan.roles:
        return {"as_of": read_amounts(plan.roles["as_of"], plan.table, gaps=True)}
    if given == AS_LAST_REPAIR:
        return {}
    if not fits(given, "."):
        raise InputError(f"this log has ages and no dates, so --as-of takes an age or a column; not {quoted(given)}")
    unit = unit_of(plan.options["unit"]) if "unit" in plan.options else None
    age = np.full(len(ages.values), float(given.replace(",", "")))
    return {"as_of": Amounts(ages.column, age, unit or ages.unit, words=None if unit else ages.words)}


def _note_holes(*lists: Amounts) -> None:
    """Two lists end where they like, or share the rows between them. Any other gap may be a lost value."""
    gaps = [np.isnan(each.values) for each in lists]
    for each, gap in zip(lists, gaps, strict=True):
        if (holes := gap[:-1] & ~gap[1:]).any() and (gaps[0] == gaps[1]).any():
            line = each.column.lines[holes.argmax()]
            each.notes.append(Note("gaps", f"{each.column} has gaps, as on line {line}, that were skipped"))
