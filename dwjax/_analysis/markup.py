"""The pieces of a self-contained page. All text reaches it through `tag` or `_escaped`."""

from __future__ import annotations

import base64
import html
import io
import warnings
from collections.abc import Callable, Iterable
from importlib.resources import files
from typing import Any

import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

from dwjax._analysis.telling import Sentence
from dwjax._display import footnotes, number
from dwjax._files.write import printable
from dwjax._notes import Refusal
from dwjax._status import EstimationError
from dwjax._version import __version__

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>@page { size: A4; margin: 15mm; }</style>"""
_MOST_ROWS = 1000
LARGE, SMALL = (5.2, 3.8), (4.4, 3.1)


def document(title: str, parts: Iterable[str]) -> str:
    return "\n".join(
        [_HEAD, tag("title", title), _style(), "</head>\n<body>", box("dwjax", parts), "</body>\n</html>\n"]
    )


def styled(parts: Iterable[str]) -> str:
    """For a notebook. The style reaches nothing outside its box."""
    return _style() + box("dwjax", parts)


def _style() -> str:
    return f"<style>\n{files('dwjax._analysis').joinpath('page.css').read_text('utf-8')}</style>"


def box(style: str, parts: Iterable[str]) -> str:
    return "\n".join([f'<div class="{style}">', *parts, "</div>"])


def tag(name: str, text: object, style: str = "") -> str:
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{_escaped(text)}</{name}>"


def paragraphs(lines: Iterable[str], style: str = "") -> str:
    return "\n".join(tag("p", line, style) for line in lines if line)


def answer_box(answer: Iterable[Sentence]) -> str:
    return box("summary", [tag("p", sentence.text, "warning" * sentence.is_caution) for sentence in answer])


def _escaped(text: object) -> str:
    return html.escape(printable(text))


def table(frame: pd.DataFrame, notes: Iterable[str] = ()) -> str:
    """Notes go below, where they can wrap."""
    records = frame.head(_MOST_ROWS).drop(columns="note", errors="ignore").to_dict("records")
    styles = {name: "" if all(isinstance(row[name], str) for row in records) else "number" for name in records[0]}
    lines = ["".join(tag("th", name, style) for name, style in styles.items())]
    for row in records:
        # Scores are compared by their differences, so they keep their decimals.
        row |= {name: f"{row[name]:.2f}" for name in ("loglik", "aic", "bic") if pd.notna(row.get(name))}
        lines.append("".join(tag("td", number(row[name]), style) for name, style in styles.items()))
    more = f"{len(frame) - _MOST_ROWS:,} more rows are in the JSON." if len(frame) > _MOST_ROWS else ""
    rows = ["<table>", *(f"<tr>{line}</tr>" for line in lines), "</table>"]
    return box("table", rows) + paragraphs([more, *footnotes(frame), *notes], "note")


def figure(name: str, caption: str, draw: Callable[[Axes], Any], size: tuple[float, float] = SMALL) -> str:
    with matplotlib.style.context("default"):  # The page is the same whatever the user's own settings.
        sheet = Figure(size, layout="constrained")
        try:
            draw(sheet.subplots())
        except (Refusal, EstimationError) as error:
            return tag("p", f"{name}: not drawn, because {error}.", "note")
        kind, content = _saved(sheet)
    image = f'<img alt="{_escaped(name)}" src="data:image/{kind};base64,{base64.b64encode(content).decode()}">'
    return f"<figure>{image}{tag('figcaption', f'{name}. {caption}')}</figure>"


def _saved(sheet: Figure) -> tuple[str, bytes]:
    """As pixels; or, if Matplotlib's font lacks a character, as SVG whose text the reader's browser draws."""
    content, known = io.BytesIO(), get_font(findfont("DejaVu Sans")).get_charmap()
    if all(ord(char) in known or char == "\n" for text in sheet.findobj(Text) for char in text.get_text()):
        sheet.savefig(content, format="png", dpi=200, metadata={"Software": None}, pil_kwargs={"compress_level": 4})
        return "png", content.getvalue()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "dwjax"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        sheet.savefig(content, format="svg", metadata={"Creator": None, "Date": None})
    return "svg+xml", content.getvalue()


def closing(account: list[str], command: str | None, hints: list[str], seed: int) -> list[str]:
    """What was read, and how the page was made. The `hints` name flags, so they stand beside the command."""
    parts = [tag("h2", "How this was made"), paragraphs(account)]
    if command is not None:
        parts += [tag("code", command), paragraphs(hints, "note")]
    return [*parts, tag("p", f"dwjax {__version__}, seed {seed}.", "note")]
