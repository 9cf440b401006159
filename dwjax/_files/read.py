"""From a file to Data: bytes, then a table, then roles, then rows."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

from dwjax._data import Data
from dwjax._display import printable
from dwjax._errors import InputError
from dwjax._files.account import Reading, describe
from dwjax._files.bytes.opening import FileOrPath, name_of, open_grid
from dwjax._files.options import FOR_FIT, OPTIONS, ColumnName, Factors, Options
from dwjax._files.roles.assign import assign
from dwjax._files.roles.repair_logs import offer_of_repairs
from dwjax._files.rows.assemble import Assembly, assemble
from dwjax._files.rows.cautions import about_repairs, cautions
from dwjax._files.rows.groups import holds_modes, split_groups, split_modes
from dwjax._files.table import Column, DataTable, Question, tabulate, unfold_chart, unfold_systems
from dwjax._notes import Note, worded


def read(
    path: FileOrPath, *, column: ColumnName | None = None, counts: ColumnName | None = None,
    censored: ColumnName | None = None, event: ColumnName | None = None, left_censored: ColumnName | None = None,
    entry: ColumnName | None = None, lower: ColumnName | None = None, upper: ColumnName | None = None,
    ignore: ColumnName | Sequence[ColumnName] | None = None, sheet: str | int | None = None, header: int | None = None,
    delimiter: str | None = None, decimal: str | None = None, encoding: str | None = None,
    since: ColumnName | None = None, until: ColumnName | None = None, as_of: str | date | None = None,
    dates: str | None = None, censored_times: ColumnName | None = None, censored_counts: ColumnName | None = None,
    unit: str | None = None, unit_column: ColumnName | None = None, multiplier: ColumnName | None = None,
    factor: Factors | None = None, footer: int | None = None, at_risk: ColumnName | None = None,
    mode: ColumnName | None = None, limit: str | float | None = None, weights: ColumnName | None = None,
    rounded_to: float | None = None, rounded: str | None = None,
) -> Data:  # fmt: skip
    """Read lifetimes or counts from delimited text, an .xlsx workbook or a bare list of numbers.

    `path` may also be an open file, or "-" for standard input. Whatever is not given is detected; where the file
    leaves doubt, an InputError names the option that settles it. C is a column, by its name in any letter case or its
    position from 1, as in `event="status=2,3"`. `ignore` also takes a list, and `factor` a dict.

    Args:
    """
    return load(**locals())[0].data


read.__doc__ = (read.__doc__ or "").rstrip() + "".join(
    f"\n        {name} ({option.takes}): {option.help}"
    for name, option in OPTIONS.items()
    if name not in ("by", *FOR_FIT)
)


read.__doc__ += """

    Returns:
        A `Data`.

    Example:
        >>> import io
        >>> dw.read(io.StringIO("hours,status\\n210,failed\\n480,failed\\n900,running\\n")).failures
        2
    """


def load(path: FileOrPath, **given: Any) -> list[Reading]:
    """Like `read`, with an account of what was read. With `by`, one Reading for each group."""
    file = name_of(path)
    with open_table(path, Options(**given)) as table:
        assembly, data = observe(table)
        if (by := assembly.plan.roles.get("by")) is None:
            return describe(file, assembly, [(None, assembly.whole, data)])
        has_other_parts = "mode" in assembly.plan.roles or table.options["repairable"]
        if by_mode := not has_other_parts and holds_modes(by, assembly.whole, assembly.plan.status):
            fact = "all units are included, with other modes' failures and suspensions as censored"
            assembly.notes.append(Note("by_mode", fact))
        groups = (split_modes if by_mode else split_groups)(by, assembly.whole)
        return describe(file, assembly, [(label, part, part.to_data()) for label, part in groups], by_mode=by_mode)


@contextmanager
def open_table(path: FileOrPath, options: Options) -> Iterator[DataTable]:
    """Any refusal gets the file's name before it, and after it the reason why its words may be garbled."""
    guesses: list[Note] = []
    try:
        table = tabulate(open_grid(path, options), options)
        guesses = [note for note in table.notes if note.code == "encoding"]
        yield unfold_systems(table) if options["repairable"] else unfold_chart(table)
    except InputError as error:
        garbled = f"; the file is {worded(guesses)}" if guesses and not str(error).isascii() else ""
        raise InputError(f"{printable(name_of(path))}: {error}{garbled}") from None


def observe(
    table: DataTable, covariates: Collection[Column] | None = None, *, check: bool = True
) -> tuple[Assembly, Any]:
    """The one path from a table to its observations, and their Data if they are to be checked as lifetimes."""
    try:
        assembly = assemble(assign(table, covariates))
    except Question as doubt:
        if covariates is None and not table.options["repairable"] and (choice := offer_of_repairs(table)):
            raise InputError(f"this may be a log of repairs; give {choice}. If it is not: {doubt}") from None
        raise
    data = assembly.checked() if check else None
    table.options.refuse_idle()
    assembly.notes += cautions(assembly.whole, assembly.plan) + about_repairs(assembly.whole, assembly.plan)
    return assembly, data
