"""One question about all the unused columns that could change the fit, with every reading that each allows."""

import numpy as np

from dwjax._files.cells import words
from dwjax._files.guesses import Guess, decide
from dwjax._files.options import ROLES
from dwjax._files.roles import clues
from dwjax._files.roles.plan import Plan
from dwjax._files.roles.status import Fate, codings, left_codings, status_doubt
from dwjax._files.table import Column, Question, flag, leave_out, offer, question

_MOST_IN_FULL = 6


class _Inquiry:
    """What is known of the whole file, which each column is judged against."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.values, self.is_open = plan, plan.values, plan.is_open
        self.lacks_counts = not plan.roles.keys() & {"counts", "weights"}
        self.lacks_survivors = plan.status is None and not plan.roles.keys() & {"since", "at_risk"}
        self.chose_values = "column" in plan.options or plan.covariates is not None
        # The columns that do, or may, give frequencies.
        self.tallies = [c for c in plan.free if clues.is_named_for_counts(c) or (plan.inspected_once and c.could_count)]
        self.tallies += [plan.roles["counts"]] if "counts" in plan.roles else []

    def status_sign(self, column: Column) -> str:
        status = self.plan.status
        # A column that says "fail" throughout, under no telling name, may be the verdict of another check.
        is_settled = status and (status.fates.any() or status.column.hints_status) and status.column in self.plan.spare
        if is_settled or not self.plan.needs_status:
            return ""
        if status and (running := status.fates == Fate.RUNNING).any():
            # The modes have said who failed, so only a status that disagrees with them matters.
            codes = column.categories[0] if column.hints_status else np.arange(len(running))
            return clues.status_sign(column) if np.isin(codes[running], codes[~running]).any() else ""
        is_named = column.key in words.STATUS_NAMES or column.key == "type"
        return clues.status_sign(column) if is_named or not self.plan.values_show_fates else ""

    def could_be_suspensions(self, column: Column) -> bool:
        is_named = words.SUSPENSIONS_NAME.fullmatch(column.bare_key) and column.is_numeric and not column.holds_flags
        return bool(is_named and (self.tallies or not column.holds_codes)) and not self.plan.is_in_two_parts


# Each verdict holds the roles that are offered even if the cells do not fit them, so that a bad cell gets named.
DOUBTS = [
    Guess("could hold units",
          lambda c, q: q.is_open("unit_column") and "since" not in q.plan.roles and clues.could_be_units(c, q.values),
          ("unit_column",)),
    Guess("looks like a multiplier", lambda c, q: q.is_open("multiplier") and clues.could_be_multiplier(c),
          ("multiplier",)),
    Guess("could hold suspensions", lambda c, q: q.lacks_survivors and q.could_be_suspensions(c),
          ("censored_counts", "censored_times")),
    Guess("could show how many units did not fail",
          lambda c, q: q.lacks_survivors and c.is_numeric and q.tallies
          and (words.AT_RISK_NAME.fullmatch(c.key) or words.POPULATION_HINT.search(c.key)), ("at_risk",)),
    Guess("looks like frequencies", lambda c, q: q.is_open("counts") and clues.is_named_for_counts(c), ("counts",)),
    Guess("is cumulative, but each row needs its own frequency",
          lambda c, q: q.lacks_counts and not q.tallies and clues.is_cumulative(c) and c.is_numeric, ()),
    Guess("looks like weights, percentages or fractions",
          lambda c, q: q.lacks_counts and clues.holds_shares(c), ("weights",)),
    Guess("looks like late entry",
          lambda c, q: q.is_open("entry") and words.ENTRY_HINT.search(c.key) and c.is_numeric
          and not (c.could_be_times and q.values.lies_below(c)), ("entry",)),
    Guess("could be the age beyond which no failure was seen",
          lambda c, q: q.is_open("limit") and words.LIMIT_HINT.search(c.key) and c.could_be_times
          and q.values.lies_below(c), ("limit",)),
    Guess("could hold the upper ends of intervals",  # In a fit, --column would have said otherwise.
          lambda c, q: q.plan.covariates is not None and "column" in q.plan.roles and c.bare_key in words.UPPER_NAMES
          and q.values.lies_below(c), ("upper",)),
    Guess("could count the units inspected",
          lambda c, q: q.plan.inspected_once and q.lacks_survivors and not q.plan.is_in_two_parts and c.could_count
          and not c.is_descriptive, ("counts",)),
    Guess("could say who failed", lambda c, q: q.status_sign(c), ()),
    Guess("is shaped like frequencies",
          lambda c, q: q.is_open("counts") and not q.chose_values and not q.tallies
          and clues.is_shaped_like_counts(c, q.values), ("counts",)),
]  # fmt: skip


def ask_about_the_rest(plan: Plan) -> None:
    inquiry = _Inquiry(plan)
    doubts = {column: doubt for column in plan.free if (doubt := decide(DOUBTS, column, inquiry))[0]}
    if any(column.key in words.STATUS_NAMES and column.words & words.FAILED for column in doubts):
        # Once that column is explained, nobody will be asked about the remarks.
        doubts = {c: doubt for c, doubt in doubts.items() if c.hints_status or doubt[1] or not inquiry.status_sign(c)}
    ranked = sorted(doubts, key=lambda c: (not c.hints_status, not doubts[c][1], not clues.names_reasons(c)))
    parts = [_in_full(c, *doubts[c], inquiry) for c in ranked[:_MOST_IN_FULL]]
    rest = ranked[_MOST_IN_FULL:]
    if len(parts) == 1:
        raise question(parts[0][0], [*parts[0][1], leave_out(*ranked)])
    for why in dict.fromkeys(doubts[column][0] for column in rest):
        parts.append((f"{', '.join(str(column) for column in rest if doubts[column][0] == why)}: each {why}", []))
    if numbered := " ".join(f"({number}) {question(*part)}." for number, part in enumerate(parts, 1)):
        ignore = f"Or give {leave_out(*ranked)}, or only those that you do not use"
        raise Question(f"{len(ranked)} columns could change the fit. {numbered} {ignore}")


def _in_full(column: Column, why: str, likely: tuple[str, ...], inquiry: _Inquiry) -> tuple[str, list[str]]:
    """The doubt in words, and a choice for each role that the column could play."""
    plan = inquiry.plan
    values = inquiry.values
    sign = inquiry.status_sign(column)
    status = codings(column) if sign else []
    is_few = len(column.labels) <= 2 + column.is_numeric  # A code for left censoring comes beside at most two others.
    if sign and (is_few or column.words & words.LEFT) and plan.is_open("left_censored"):
        status += left_codings(column)
    choices = []
    for role in dict.fromkeys([*likely, *ROLES]):
        fits, partner = ROLES[role].fits, ROLES[role].beside
        has_partner = not partner or partner in plan.roles or (partner == "counts" and {*inquiry.tallies} - {column})
        if (role in likely or (fits and fits(column, values))) and has_partner:
            choices += _offers(role, column, plan)
    if "column" not in plan.options and column.key in words.COUNT_NAMES and not values.names_a_lifetime:
        choices.append(offer("column", column))
    if sign and not likely:
        return status_doubt(column, sign), status + choices
    return f"{column} {why}", choices + status if likely else []


def _offers(role: str, column: Column, plan: Plan) -> list[str]:
    if role == "upper":  # Beside a response, which is then the lower end.
        return [f"{flag(role, column)} {ROLES['lower'].when}"]
    if not ROLES[role].needs:
        return [offer(role, column)] * plan.is_open(role)
    # This reading takes the values for the other end of a pair.
    in_place = " (and no --column)" if "column" in plan.options and plan.covariates is None else ""
    return (
        [offer(role, column, beside=plan.values) + in_place]
        if "column" in plan.roles and not plan.is_in_two_parts
        else []
    )
