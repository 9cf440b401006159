"""The analyses as one self-contained page."""

from __future__ import annotations

import base64
import html
import io
import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from dwjax import plot
from dwjax._analysis.steps import Analysis
from dwjax._cli.fit import account
from dwjax._files.write import printable, write_text
from dwjax._results.display import number
from dwjax._results.fit import Fit
from dwjax._results.gof import GoodnessOfFit
from dwjax._status import EstimationError
from dwjax._version import __version__

_HEAD = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: auto;
  padding: 1rem; }
h1 { font-size: 1.6rem; }
h2 { font-size: 1.3rem; margin-top: 2rem; border-bottom: 1px solid #bbb; }
h3 { font-size: 1.05rem; margin: 1.6rem 0 .4rem; }
h1, h2, p, code, figcaption { overflow-wrap: anywhere; }
p { margin: .4rem 0; }
code { display: block; background: #f2f4f6; padding: .6rem; white-space: pre-wrap; }
/* A shadow shows while more of a table lies to the right. */
.table { overflow-x: auto; background: linear-gradient(#fff, #fff) right / 2rem 100% no-repeat local,
  linear-gradient(to left, #0005, #0000) right / 1rem 100% no-repeat scroll; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: left; border-bottom: 1px solid #ddd; white-space: nowrap; }
.number { text-align: right; }
.note, figcaption { font-size: .9rem; color: #555; }
.warning { border-left: 4px solid #d55e00; background: #fdf3ec; padding: .4rem .7rem; }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)); gap: 1rem 2rem;
  margin: 1rem 0; }
figure { margin: 0; break-inside: avoid; }
img { width: 100%; height: auto; }
@media (max-width: 30rem) {
  body { padding: .6rem; }
  table { font-size: .72rem; }
  th, td { padding: .2rem; }
  td:first-child { white-space: normal; overflow-wrap: anywhere; min-width: 5.2em; }
}
</style>"""
_MOST_CLASSES = 30

# By title: what draws the plot, and its caption.
Plots = dict[str, tuple[Callable[..., Any], str]]


def write_report(path: str | os.PathLike[str], analyses: list[Analysis], command: str, level: float, seed: int) -> None:
    """The page is built in full before the file is touched."""
    title = f"dwjax report: {'standard input' if analyses[0].source == '-' else os.path.basename(analyses[0].source)}"
    parts = [_HEAD, _tag("title", title), "</head>\n<body>", _tag("h1", title)]
    for analysis in analyses:
        group = analysis.reading and analysis.reading.group
        parts += [_tag("h2", "Analysis" if group is None else f"Group: {group}"), *_sections(analysis, level)]
    parts += [_tag("h2", "How this was made"), _tag("code", command), _tag("p", f"dwjax {__version__}, seed {seed}.")]
    write_text(path, "\n".join([*parts, "</body>\n</html>\n"]))


def _sections(analysis: Analysis, level: float) -> Iterator[str]:
    yield _tag("h3", "What was read")
    yield from (_tag("p", line) for line in account(analysis).split("\n"))
    if problems := [*filter(None, [analysis.error]), *analysis.warnings]:
        yield _tag("h3", "Warnings")
        yield from (_tag("p", problem, "warning") for problem in problems)
    if analysis.comparison is not None:
        yield _tag("h3", "Model comparison") + _table(analysis.comparison.dropna(axis=1, how="all"))
        yield from (_tag("p", line) for line in analysis.choice.splitlines())
    if analysis.estimators is not None:
        yield _tag("h3", "Estimators") + _table(analysis.estimators)
    if analysis.fit is None:
        return
    yield from _estimates(analysis.fit)
    if (table := analysis.intervals) is not None and len(table):
        yield _tag("h3", f"{100 * level:g}% intervals") + _table(table, keys=2)
        yield _figures(
            {
                f"Intervals for {name}": (partial(plot.intervals, table, name), "A circle marks the estimate.")
                for name in table["quantity"].unique()
            },
            height=0.8 + 0.3 * table["kind"].nunique(),
        )
    if analysis.gof is not None:
        yield from _fit_test(analysis.gof)
    yield _tag("h3", "Plots") + _plots(analysis.fit, level)


def _plots(fit: Fit, level: float) -> str:
    plots: Plots = {
        "Frequencies": (partial(plot.frequencies, fit), "Bars are the data, and points are what the model expects."),
        "Survival": (partial(plot.survival, fit, level=level), "The fit should follow the Kaplan-Meier estimate."),
        "Probability plot": (partial(plot.probability, fit, level=level), "The points should lie near the line."),
        "Likelihood": (partial(plot.likelihood, fit), "Joint confidence regions for the two parameters."),
    }
    return _figures(plots, height=3.3)


def _estimates(fit: Fit) -> Iterator[str]:
    rows = [[name, value, remark or se] for name, value, se, remark in fit._rows()]
    yield _tag("h3", "Estimates") + _tag("p", fit._heading())
    yield _table(pd.DataFrame(rows, columns=["parameter", "estimate", "standard error"]))
    yield from (_tag("p", line) for line in fit._footer().splitlines())


def _fit_test(gof: GoodnessOfFit) -> Iterator[str]:
    yield _tag("h3", "Fit test") + _tag("p", str(gof).splitlines()[0])
    yield _tag("p", "; ".join(filter(None, ["A small p-value is evidence against the model", gof.note])) + ".", "note")
    if gof.table is not None and len(gof.table) <= _MOST_CLASSES:
        yield _table(gof.table[["class", "observed", "expected"]])


def _tag(name: str, text: object, style: str = "") -> str:
    """All text reaches the page through here, or through `_escaped`."""
    attribute = f' class="{style}"' * bool(style)
    return f"<{name}{attribute}>{_escaped(text)}</{name}>"


def _escaped(text: object) -> str:
    return html.escape(printable(text))


def _table(frame: pd.DataFrame, keys: int = 1) -> str:
    """Notes go below, where they can wrap, each named by its row's first `keys` cells."""
    records = frame.drop(columns="note", errors="ignore").to_dict("records")
    styles = {name: "number" * any(not isinstance(row[name], str) for row in records) for name in records[0]}
    lines = ["".join(_tag("th", name, style) for name, style in styles.items())]
    for row in records:
        # Scores are compared by their differences, so they keep their decimals.
        row |= {name: f"{row[name]:.2f}" for name in ("loglik", "aic", "bic") if pd.notna(row.get(name))}
        lines.append("".join(_tag("td", number(row[name]), style) for name, style in styles.items()))
    notes = [
        _tag("p", f"{', '.join(list(row.values())[:keys])}: {note}", "note")
        for row, note in zip(records, frame.get("note", []), strict=False)
        if note
    ]
    return "\n".join(['<div class="table"><table>', *(f"<tr>{line}</tr>" for line in lines), "</table></div>", *notes])


def _figures(plots: Plots, height: float) -> str:
    figures, missing = [], []
    for name, (draw, caption) in plots.items():
        figure, png = Figure((4.8, height), layout="constrained"), io.BytesIO()
        try:
            draw(ax=figure.subplots())
        except (ValueError, EstimationError) as error:
            missing.append(_tag("p", f"{name}: not drawn, because {error}.", "note"))
            continue
        figure.savefig(png, format="png", dpi=170, metadata={"Software": None})
        image = f'<img alt="{_escaped(name)}" src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
        figures.append(f"<figure>{image}{_tag('figcaption', f'{name}. {caption}')}</figure>")
    return "\n".join(['<div class="plots">', *figures, "</div>", *missing])
