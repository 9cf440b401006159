"""Deciding what each column is for: from the flags, else where there is no doubt, else by asking."""

from collections.abc import Collection

from dwjax._errors import InputError
from dwjax._files.options import ROLES, flag_of
from dwjax._files.roles.lifetimes import find_lifetimes
from dwjax._files.roles.obvious import CERTAIN_ROLES, find_tallies, settle_status
from dwjax._files.roles.plan import Plan, named_plan
from dwjax._files.roles.repair_logs import settle_log
from dwjax._files.roles.unused_columns import ask_about_the_rest
from dwjax._files.table import Column, DataTable


def assign(table: DataTable, covariates: Collection[Column] | None = None) -> Plan:
    plan = named_plan(table, covariates)
    if plan.options["repairable"]:
        settle_log(plan)
    if not plan.roles.keys() & {"column", "lower", "since"}:
        if any(column.names_a_lifetime and column.is_numeric for column in plan.free):
            plan.roles |= find_tallies(plan)  # Or they would be rivals of the lifetimes.
        plan.roles |= find_lifetimes(plan)
    if "since" not in plan.roles:
        plan.roles |= find_tallies(plan)
    settle_status(plan)
    for guess in CERTAIN_ROLES:
        if plan.is_open(guess.verdict) and (column := guess.applies(plan)):
            plan.roles[guess.verdict] = column
    for role in plan.roles:
        if (partner := ROLES[role].beside) and partner not in plan.roles:
            raise InputError(f"give {flag_of(role)} with {flag_of(partner)}, for the units that failed")
    ask_about_the_rest(plan)
    return plan
