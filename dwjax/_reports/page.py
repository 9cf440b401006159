"""A report as one self-contained page. The templates escape all text."""

from __future__ import annotations

import base64
import io
from functools import cache

import jinja2
import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

from dwjax._display import cells_of, footnotes, printable
from dwjax._errors import Refusal
from dwjax._imports import quietly
from dwjax._reports.report import Plot, Report
from dwjax._status import EstimationError
from dwjax._version import __version__

_MOST_ROWS = 1000
# The tables have the headings that programs know, and the page is for people who may not.
_HEADINGS = {"loglik": "log-likelihood", "aic": "AIC", "bic": "BIC", "dof": "degrees of freedom", "n": "units"}
_HEADINGS |= {"se": "standard error", "pvalue": "p-value", "p": "p-value", "fit p": "fit test's p-value"}


def as_page(report: Report, command: str | None = None) -> str:
    return _templates().get_template("document.html").render(report=report, command=command, version=__version__)


def as_fragment(report: Report) -> str:
    """For a notebook. The style reaches nothing outside its box."""
    return _templates().get_template("report.html").render(report=report, command=None, version=__version__)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dwjax._reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"printable": printable, "footnotes": footnotes}
    environment.globals |= {"drawn": _drawn, "cells_of": cells_of, "most_rows": _MOST_ROWS}
    environment.filters["heading"] = lambda name: _HEADINGS.get(name, name)
    return environment


def _drawn(plot: Plot) -> dict[str, str]:
    """Its `address`, which holds the image; or the `reason` why there is none."""
    with matplotlib.style.context("default"):  # The page is the same whatever the user's own settings.
        sheet = Figure(plot.size, layout="constrained")
        try:
            plot.draw(sheet.subplots())
        except (Refusal, EstimationError) as error:
            return {"reason": str(error)}
        kind, content = _saved(sheet)
    return {"address": f"data:image/{kind};base64,{base64.b64encode(content).decode()}"}


def _saved(sheet: Figure) -> tuple[str, bytes]:
    """As pixels; or, if Matplotlib's font lacks a character, as SVG whose text the reader's browser draws."""
    content = io.BytesIO()
    known = get_font(findfont("DejaVu Sans")).get_charmap()
    if all(ord(char) in known or char == "\n" for text in sheet.findobj(Text) for char in text.get_text()):
        sheet.savefig(content, format="png", dpi=200, metadata={"Software": None}, pil_kwargs={"compress_level": 4})
        return "png", content.getvalue()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "dwjax"}), quietly():  # It warns of each.
        sheet.savefig(content, format="svg", metadata={"Creator": None, "Date": None})
    return "svg+xml", content.getvalue()
