"""Deciding what each column is for: from the options, else where there is no doubt, else by asking."""

from __future__ import annotations

import numpy as np

from dwjax._files.cells import vocabulary as words
from dwjax._files.options import Options
from dwjax._files.roles import suspects
from dwjax._files.roles.fates import refuse_possible_status, sure_status
from dwjax._files.roles.lifetimes import Roles, find_lifetimes, inspection_choice, span_choices
from dwjax._files.roles.plan import Layout, named_layout
from dwjax._files.roles.status import status_question
from dwjax._files.table.questions import flag, leave_out, question, weights_choice
from dwjax._files.table.tabulate import Table


def assign(table: Table, options: Options) -> Layout:
    layout = named_layout(table, options)
    roles = layout.roles
    if not roles.keys() & {"column", "lower", "since"}:
        roles |= _tallies(layout, needs_values=True)
        roles |= find_lifetimes(layout.free, roles, table.header_line is not None)
        if (values := roles.get("column")) and words.INSPECTION_HINT.search(values.key):
            exact = f"{flag('column', values)} if it came just then"
            raise question(f"{values} may give only when failures were found", [inspection_choice(values), exact])
    if "since" not in roles:
        roles |= _tallies(layout, needs_values=False)
    needs_status = layout.status is None and layout.coded_marks is None and not layout.is_in_two_parts
    if needs_status:
        layout.status = sure_status(layout)
    _detect_units(layout)
    detect_counts(layout)
    detect_entry(layout)
    _refuse_unused_suspensions(layout)
    if "censored_times" in roles and "column" not in roles:
        raise ValueError("give --censored-times with --column, for the times of the failures")
    if layout.is_in_two_parts and not roles.keys() & {"counts", "censored_times"}:
        raise ValueError("give --censored-counts or --at-risk with --counts, for the numbers that failed")
    if needs_status:
        refuse_possible_status(layout)
    return layout


def _tallies(layout: Layout, *, needs_values: bool) -> Roles:
    """The numbers that failed at each time, with those that were suspended or at risk."""
    if layout.status or layout.is_in_two_parts or "counts" in layout.roles:
        return {}
    if needs_values and not any(column.names_a_lifetime and column.is_numeric for column in layout.free):
        return {}
    whole = [column for column in layout.free if column.is_numeric and column.is_whole]
    failures = [column for column in whole if words.FAILURES_NAME.fullmatch(column.key) and "time" not in column.key]
    suspensions = [column for column in whole if words.SUSPENSIONS_NAME.fullmatch(column.key)]
    at_risk = [column for column in whole if words.AT_RISK_NAME.fullmatch(column.key)]
    if len(failures) != 1 or len(suspensions) > 1 or len(at_risk) > 1 or not suspensions + at_risk:
        return {}
    if not at_risk and failures[0].key in words.STATUS_NAMES and all(map(suspects.holds_flags, failures + suspensions)):
        return {}
    found = {"counts": failures, "censored_counts": suspensions, "at_risk": at_risk}
    return {role: columns[0] for role, columns in found.items() if columns}


def _detect_units(layout: Layout) -> None:
    if "since" in layout.roles:
        return
    for column in layout.free:
        if "unit_column" not in layout.roles:
            is_beside = abs(column.position - layout.values.position) == 1
            if suspects.holds_units(column) and (is_beside or not layout.values.unit):
                layout.roles["unit_column"] = column
            elif suspects.could_be_units(column, layout.values):
                choices = [f"{flag('unit-column', column)} if it gives each row's unit", leave_out(column)]
                if layout.status is None:
                    raise status_question(column, also=choices[0])
                raise question(f"{column} could hold units, such as {column.labels[0]!r}", choices)
        if "multiplier" not in layout.roles and suspects.could_be_multiplier(column):
            choice = f"{flag('multiplier', column)} if the values are to be multiplied by it"
            raise question(f"{column} looks like a multiplier", [choice, leave_out(column)])


def detect_counts(layout: Layout, *, by_shape: bool = True) -> None:
    if "counts" not in layout.roles:
        _detect_frequencies(layout, by_shape)
    if layout.roles.keys() & {"counts", "weights"}:
        return
    for column in layout.free:
        if column.is_numeric and words.CUMULATIVE.search(column.key) and not column.names_a_lifetime:
            choice = f"{flag('ignore', column)} only if each row is one unit"
            raise question(f"{column} is cumulative, but each row needs its own frequency", [choice])
        if suspects.holds_shares(column):
            choices = [weights_choice(column)]
            if column.is_whole:
                choices.append(f"{flag('counts', column)} if they are numbers of units after all")
            raise question(f"{column} looks like weights, percentages or fractions", [*choices, leave_out(column)])


def _detect_frequencies(layout: Layout, by_shape: bool) -> None:
    found = [c for c in layout.free if c.key in words.COUNT_NAMES or suspects.could_be_frequencies(c, layout.values)]
    if layout.inspected_once and layout.status is None and not found:  # Something must count those found sound.
        found = [column for column in layout.free if column.is_whole and not column.is_descriptive]
    found = [c for c in found if not suspects.holds_shares(c) and not words.CUMULATIVE.search(c.key)]
    named = [column for column in found if column.key in words.COUNT_NAMES or words.COUNT_HINT.search(column.key)]
    if not (found if by_shape else named):
        return
    first = (named or found)[0]
    has_fates = layout.status is not None or "lower" in layout.roles
    is_sure = first.key in words.COUNT_NAMES or (first.key in words.TALLY_NAMES and has_fates)
    # Beside years or dates, a count is more likely the thing to fit than a frequency.
    if len(named) == 1 and is_sure and suspects.mostly_whole(first) and layout.values.key not in ("year", "date"):
        layout.roles["counts"] = first
        return
    are_tallies = layout.inspected_once and len(found) > 1 and not suspects.holds_flags(first)
    if not named and not are_tallies and layout.status is None and suspects.could_be_status(first):
        raise status_question(first)
    choices = [f"{flag('counts', first)} if it says how often each row occurred"]
    if not suspects.mostly_whole(first) or "weight" in first.key:
        choices.append(weights_choice(first))
    if layout.status is None and "since" not in layout.roles:
        choices += [
            f"{flag('counts', first)} {flag('censored-counts', other)} if they count failures and suspensions"
            for other in found[:4]
            if other is not first
        ]
    raise question(f"{first} looks like frequencies", [*choices, leave_out(first)])


def detect_entry(layout: Layout) -> None:
    found = [column for column in layout.free if column.is_numeric and words.ENTRY_HINT.search(column.key)]
    if not found or "entry" in layout.roles:
        return
    first = found[0]
    numbers_the_rows = len(first.numbers) > 1 and first.numbers[0] in (0, 1) and (np.diff(first.numbers) == 1).all()
    if len(found) == 1 and first.key in words.ENTRY_NAMES and not numbers_the_rows:
        layout.roles["entry"] = first
        return
    choices = [f"{flag('entry', first)} if it is the age at which observation began"]
    if "column" in layout.roles and suspects.could_be_interval(first, layout.values):
        choices.append(f"{span_choices(first, layout.values)[0]} (and no --column)")
    raise question(f"{first} looks like late entry", [*choices, leave_out(first)])


def _refuse_unused_suspensions(layout: Layout) -> None:
    if layout.status or "since" in layout.roles or "at_risk" in layout.roles:
        return
    for column in layout.free:
        names_a_population = words.AT_RISK_NAME.fullmatch(column.key) or words.POPULATION_HINT.search(column.key)
        if column.is_numeric and names_a_population and "counts" in layout.roles:
            choice = f"{flag('at-risk', column)} if this is a life table"
            raise question(f"{column} could show how many units did not fail", [choice, leave_out(column)])
        if layout.is_in_two_parts:
            continue
        is_named = words.SUSPENSIONS_NAME.fullmatch(column.bare_key)
        if is_named and column.is_numeric and not suspects.holds_flags(column):
            choices = [f"{flag('censored-times', column)} if it lists the times of suspensions", leave_out(column)]
            if "counts" in layout.roles:
                choices.insert(0, f"{flag('censored-counts', column)} if it counts the units suspended at each time")
            if "counts" in layout.roles or not suspects.holds_codes(column):
                raise question(f"{column} could hold suspensions", choices)
