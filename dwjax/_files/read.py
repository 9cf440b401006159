"""From a file to Data."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

from dwjax._data import Data
from dwjax._files.bytes.opening import blaming, open_table
from dwjax._files.bytes.source import Source, name_of
from dwjax._files.options import ColumnName, Factors, Options
from dwjax._files.reading import ROLE_LABELS, Reading, unused_note
from dwjax._files.roles.assign import assign
from dwjax._files.rows.assemble import assemble
from dwjax._files.rows.cautions import cautions
from dwjax._files.rows.groups import holds_modes, mode_labels, split_groups, split_modes
from dwjax._files.rows.observations import Sample
from dwjax._files.table.tabulate import Table

__all__ = ["Reading", "load", "read"]


def read(
    path: Source,
    *,
    column: ColumnName | None = None,
    counts: ColumnName | None = None,
    censored: ColumnName | None = None,
    event: ColumnName | None = None,
    entry: ColumnName | None = None,
    lower: ColumnName | None = None,
    upper: ColumnName | None = None,
    ignore: ColumnName | Sequence[ColumnName] | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    since: ColumnName | None = None,
    until: ColumnName | None = None,
    as_of: str | date | None = None,
    dates: str | None = None,
    censored_times: ColumnName | None = None,
    censored_counts: ColumnName | None = None,
    unit: str | None = None,
    unit_column: ColumnName | None = None,
    multiplier: ColumnName | None = None,
    factor: Factors | None = None,
    footer: int | None = None,
    at_risk: ColumnName | None = None,
    mode: ColumnName | None = None,
    limit: str | float | None = None,
    weights: ColumnName | None = None,
    rounded_to: float | None = None,
) -> Data:
    """Read lifetimes or counts from delimited text, an .xlsx workbook or a bare list of numbers.

    `path` may also be an open file, or "-" for standard input. Whatever is not given is detected;
    where the file leaves doubt, a ValueError names the option that settles it. Give columns and
    sheets by name, in any letter case, or by position from 1.

    Args:
        column: The values.
        counts: How many times each row was observed.
        censored: A status where 1, true or yes means censored; or "reason=Planned" to list the censored values.
        event: A status where 1, true or yes means failed; or "status=2,3" to list the failed values.
        entry: The age at which each unit came under observation.
        lower: With `upper`, in place of `column`: intervals lower < X <= upper.
        upper: The intervals' upper ends; inf or empty for a unit that is still running. Without `lower`,
            each unit's age at its one inspection: any failure came at some time before.
        ignore: A column, or several, not to use even if it looks like a status or a count.
        sheet: The workbook's sheet.
        header: The line of column names, from 1; 0 if there is none.
        delimiter: One character, "tab", "space", "none", or "list" for several values to a line.
        decimal: "." or ",".
        encoding: The text encoding, such as "cp1251".
        since: With `until`, in place of `column`: the dates, or meter readings, at which lives began.
        until: Those at which they ended; empty for a unit that is still running.
        as_of: The day on which the running units were seen, such as "2025-06-30", or a column of such days.
        dates: "day-first" or "month-first".
        censored_times: The times of suspensions, where `column` lists only failures.
        censored_counts: The numbers suspended, where `counts` gives the numbers that failed.
        unit: The unit to convert to, such as "hours".
        unit_column: Each row's unit.
        multiplier: A column of numbers to multiply the values by.
        factor: What suffixes or unknown units multiply by, as "k=1000,M=1e6" or a dict.
        footer: How many closing rows are not data.
        at_risk: A life table's numbers at risk, where `counts` gives the numbers that failed.
        mode: Each failure's mode; blank, or a word such as "suspended", for a unit that is still running.
        limit: A column's name, or a number: each row was seen only because X <= limit.
        weights: Sampling weights.
        rounded_to: The width of the interval that each failure stands for.
    """
    return load(**locals())[0].data


def load(path: Source, **given: Any) -> list[Reading]:
    """Like `read`, with an account of what was read. With `by`, one Reading for each group."""
    options, file = Options(**given), name_of(path)
    with blaming(file):
        table = open_table(path, options)
    with blaming(file, table):
        return _readings(file, table, options)


def _readings(file: str, table: Table, options: Options) -> list[Reading]:
    layout = assign(table, options)
    whole, roles = assemble(table, layout, options), dict(layout.roles)
    notes = table.notes + whole.notes
    if layout.status is not None:
        roles[layout.status.role] = layout.status.column
        notes += layout.status.notes
    notes += cautions(whole, table, layout, options)

    groups: list[tuple[str | None, Sample]] = [(None, whole.sample)]
    by_mode = "by" in roles and holds_modes(roles["by"], whole.sample, layout.status)
    if by_mode:
        groups = list(split_modes(roles["by"], whole.sample))
        notes.append("all units are included, with other modes' failures and suspensions as censored")
    elif "by" in roles:
        groups = list(split_groups(roles["by"], whole.sample))

    used = {role: roles[role].name or roles[role].position for role in ROLE_LABELS if role in roles}
    unused = [c.name or c.position for c in table.columns if c not in roles.values() and c.sample]
    if unused:
        notes.append(unused_note(unused))
    return [
        Reading(
            data=whole.data if group is None else sample.to_data(),
            group=group,
            file=file,
            sheet=table.sheet,
            columns=used,
            unused=unused,
            skipped=table.skipped,
            notes=notes,
            lines=table.columns[0].lines[sample.rows],
            name=whole.name,
            unit=whole.unit,
            measures=whole.measures,
            by_mode=by_mode,
            modes=mode_labels(roles["mode"], sample) if "mode" in roles else None,
        )
        for group, sample in groups
    ]
