"""An analysis for the terminal."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from dwjax._analysis.findings import Findings
from dwjax._analysis.quoting import BOUND, listed
from dwjax._analysis.summary_of_decisions import contrast_tables, forecast_tables, replacement_tables
from dwjax._analysis.telling import Sentence, answer_of
from dwjax._display import frame_text, number, some, wrapped_sentence
from dwjax._files.write import printable

ALPHA = "alpha here is scale^-beta, as in the papers. Other programs give that name to the scale."


def as_text(found: Findings) -> str:
    return "\n\n".join(filter(None, [answer_text(answer_of(found)), details_text(found)]))


def answer_text(answer: list[Sentence]) -> str:
    return "\n".join(map(sentence_text, answer))


def sentence_text(sentence: Sentence) -> str:
    return safe(wrapped_sentence(sentence.text, sentence.is_caution))


def details_text(found: Findings) -> str:
    """All that follows the answer."""
    return safe("\n\n".join(filter(None, _sections(found))))


def safe(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _sections(found: Findings) -> Iterator[str]:
    if found.parts:
        yield frame_text(found.overview())
    if found.groups is not None and found.groups.fits:
        yield frame_text(found.groups.tests.reset_index())
    for title, table in (*contrast_tables(found), *forecast_tables(found), *replacement_tables(found)):
        yield f"{title}\n{frame_text(table)}"
    ranking = "" if found.comparison is None else frame_text(found.comparison.dropna(axis=1, how="all"))
    yield "\n".join(filter(None, [ranking, found.choice, *found.hints]))
    if found.estimators is not None:
        yield frame_text(found.estimators)
    each = {label: part.estimators for label, part in found.parts.items()}
    yield from (f"{label}\n{frame_text(table)}" for label, table in each.items() if table is not None)
    yield from (str(fit) for fit in (found.alternative, found.fit, found.process) if fit is not None)
    for title, table in interval_tables(found).items():
        wide, notes = side_by_side(table, found)
        yield "\n".join([frame_text(wide.rename(columns={"quantity": title})), *(f"  {note}" for note in notes)])
    if found.process is not None:
        yield f"Trend test: {found.process.trend}"
    if found.gof is not None:
        yield f"Fit test: {found.gof}"


def interval_tables(found: Findings) -> dict[str, pd.DataFrame]:
    title = f"{100 * found.level:g}% {'intervals' if found.side == 'both' else 'limits'}"
    tables = {title: found.intervals}
    if found.modes is not None:
        of_modes = {mode: part.intervals for mode, part in found.parts.items() if part.intervals is not None}
        each = pd.concat(of_modes, names=["mode"]).reset_index("mode") if of_modes else None
        tables = {f"whole unit, {title}": found.intervals, title: each}
    return {title: table for title, table in tables.items() if table is not None and len(table)}


def side_by_side(intervals: pd.DataFrame, found: Findings) -> tuple[pd.DataFrame, list[str]]:
    """A column for each kind, and the notes."""
    keys, recommended = list(intervals.columns[: intervals.columns.get_loc("kind")]), found.recommended
    rows: dict[tuple, dict] = {}
    noted: dict[tuple[str, str], list[str]] = {}
    narrow: dict[str, None] = {}  # Kinds that cover too little, which share one note.
    for *key, kind, estimate, lower, upper, note in intervals.itertuples(index=False):
        row = rows.setdefault(tuple(key), dict(zip(keys, map(str, key), strict=True)) | {"estimate": estimate})
        whose = found.parts.get(key[0], found) if len(key) > 1 else found
        side = whose._sides.get(key[-1]) or found._sides.get(key[-1], found.side)
        row[f"{kind}*" if kind == recommended else kind] = _limits_cell(lower, upper, side)
        if note in found._on_coverage and kind != recommended:
            narrow[kind], note = None, found._on_coverage[note]
        if kind == recommended and found.is_by_prior:
            row["estimate"] = estimate
        if note:
            noted.setdefault((kind, note), []).append(" ".join(map(str, key)))
    notes = [f"{kind} ({some(names, 6)}): {note}" for (kind, note), names in noted.items()]
    if narrow:
        often = f"they can miss the true value more than {100 - 100 * found.level:g}% of the time"
        notes.insert(0, f"The {listed(list(narrow))} limits are for comparison: on data like these, {often}.")
    if recommended is not None:
        shown = (intervals["kind"] == recommended).any()
        unshown = f"The kind recommended for these data is {recommended}."
        by_prior = "* with your prior, as are the estimates; wald and bootstrap limits ignore the prior"
        starred = by_prior if found.is_by_prior else "* recommended for these data"
        notes.insert(0, starred if shown else unshown)
    if (intervals["quantity"] == "alpha").any():
        notes.append(ALPHA)
    return pd.DataFrame(list(rows.values())), notes


def _limits_cell(lower: float, upper: float, side: str) -> str:
    if pd.isna(lower) and pd.isna(upper):
        return "-"
    if side == "both":
        return f"{number(lower)} to {number(upper)}"
    limit = lower if side == "lower" else upper
    return "-" if pd.isna(limit) else f"{BOUND[side]} {number(limit)}"
