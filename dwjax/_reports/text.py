"""A report for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable

from dwjax._display import frame_text, printable
from dwjax._reports.claims import Claim
from dwjax._reports.report import Report, Section, Table


def as_text(report: Report) -> str:
    return "\n\n".join(filter(None, [claims_text(report.claims), details_text(report)]))


def claims_text(claims: Iterable[Claim]) -> str:
    lines = (f"Beware: {claim.text}" if claim.is_warning else claim.text for claim in claims)
    return _safe("\n".join(textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False) for line in lines))


def details_text(report: Report) -> str:
    """All that follows the claims."""
    sections = [section for section in report.sections("command") if section.tables or section.paragraphs]
    return _safe("\n\n".join(map(_section_text, sections)))


def _section_text(section: Section) -> str:
    tables = "\n\n".join(map(_table_text, section.tables))
    return "\n".join(filter(None, [section.heading, tables, *section.paragraphs]))


def _table_text(table: Table) -> str:
    notes = [f"  {note}" for note in table.notes if note]
    return "\n".join(filter(None, [table.title, frame_text(table.frame, table.formats), *notes]))


def _safe(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))
