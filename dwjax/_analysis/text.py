"""An analysis for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

import pandas as pd

from dwjax._analysis.findings import Findings
from dwjax._display import frame_text, number, some
from dwjax._files.write import printable

ALPHA = "alpha here is scale^-beta, as in the papers. Other programs give that name to the scale."
_WIDTH = 100


def as_text(found: Findings) -> str:
    return safe("\n\n".join(filter(None, _sections(found))))


def safe(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def sentences(lines: list[str]) -> str:
    return "\n".join(textwrap.fill(line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False) for line in lines)


def _sections(found: Findings) -> Iterator[str]:
    yield sentences([*found.summary, *(f"Beware: {caution}" for caution in found.cautions)])
    if found.parts:
        yield frame_text(found.overview())
    if found.groups is not None:
        yield frame_text(found.groups.tests.reset_index())
    ranking = "" if found.comparison is None else frame_text(found.comparison.dropna(axis=1, how="all"))
    yield "\n".join(filter(None, [ranking, found.choice, *found.hints]))
    if found.estimators is not None:
        yield frame_text(found.estimators)
    each = {label: part.estimators for label, part in found.parts.items()}
    yield from (f"{label}\n{frame_text(table)}" for label, table in each.items() if table is not None)
    if found.fit is not None:
        yield str(found.fit)
    for title, table in interval_tables(found).items():
        wide, notes = side_by_side(table, found.side, found.recommended)
        yield "\n".join([frame_text(wide.rename(columns={"quantity": title})), *(f"  {note}" for note in notes)])
    if found.gof is not None:
        yield f"Fit test: {found.gof}"


def interval_tables(found: Findings) -> dict[str, pd.DataFrame]:
    title = f"{100 * found.level:g}% {'intervals' if found.side == 'both' else f'{found.side} limits'}"
    tables = {title: found.intervals}
    if found.modes is not None:
        of_modes = {mode: part.intervals for mode, part in found.parts.items() if part.intervals is not None}
        each = pd.concat(of_modes, names=["mode"]).reset_index("mode") if of_modes else None
        tables = {f"whole unit, {title}": found.intervals, title: each}
    return {title: table for title, table in tables.items() if table is not None and len(table)}


def side_by_side(intervals: pd.DataFrame, side: str, recommended: str | None) -> tuple[pd.DataFrame, list[str]]:
    """A column for each kind, and the notes."""
    keys = list(intervals.columns[: intervals.columns.get_loc("kind")])
    rows: dict[tuple, dict] = {}
    noted: dict[tuple[str, str], list[str]] = {}
    for *key, kind, estimate, lower, upper, note in intervals.itertuples(index=False):
        row = rows.setdefault(tuple(key), dict(zip(keys, map(str, key), strict=True)) | {"estimate": estimate})
        ends = {"both": f"{number(lower)} to {number(upper)}", "lower": lower, "upper": upper}
        row[f"{kind}*" if kind == recommended else kind] = ends[side]
        if note:
            noted.setdefault((kind, note), []).append(" ".join(map(str, key)))
    notes = [f"{kind} ({some(names, 6)}): {note}" for (kind, note), names in noted.items()]
    if recommended is not None:
        shown = (intervals["kind"] == recommended).any()
        unshown = f"The kind recommended for these data is {recommended}."
        notes.insert(0, "* recommended for these data" if shown else unshown)
    if (intervals["quantity"] == "alpha").any():
        notes.append(ALPHA)
    return pd.DataFrame(list(rows.values())), notes
