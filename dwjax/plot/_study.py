"""A study's estimates, coverage and power."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import __version_info__
from matplotlib.axes import Axes

from dwjax._errors import InputError
from dwjax._studies.result import Study
from dwjax.plot._style import ABOVE, DARK, PALE, RED, axes, finish, name_rows, plain, series

_MOST_BOXES = 60


def estimates(study: Study, parameter: str, *, where: Mapping[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """A box plot of each method's estimates in each cell, against the true value.

    A box holds the middle half of the estimates, and its whiskers reach their 5th and 95th percentiles. These are
    close enough for a picture; `study.percentiles()` gives exact ones.
    `where` keeps some rows of `study.point`, as in {"n": 50, "method": ["mle", "moments"]}.

    Args:
        study: A result of `dw.study`.
        parameter: The quantity to show.

    Example:
        >>> study = dw.study("weibull", {"scale": 1, "beta": 2}, 20, replicates=100)
        >>> ax = dw.plot.estimates(study, "beta")
    """
    rows, cell = _select(study.point, "method", parameter, where)
    if len(rows) > _MOST_BOXES:
        raise InputError(f"{len(rows)} boxes are too many to read; keep at most {_MOST_BOXES} with `where`")
    percentiles = study.percentiles() if study._boxes is None else study._boxes
    figures = percentiles.loc[rows.index, ["p5", "p25", "p50", "p75", "p95"]]
    boxes = figures.set_axis(["whislo", "q1", "med", "q3", "whishi"], axis=1).to_dict("records")
    varying = [name for name in cell if rows[name].nunique() > 1]
    labels = []
    for row in rows.to_dict("records"):
        label = ", ".join(
            [*(f"{name} = {row[name]:{'' if isinstance(row[name], str) else 'g'}}" for name in varying), row["method"]]
        )
        labels.append(label + (f" ({row['failed']:,} failed)" if row["failed"] else ""))

    ax = axes(ax, len(rows))
    y = np.arange(len(rows))
    # Matplotlib 3.10 renamed this option.
    sideways: dict[str, Any] = {"orientation": "horizontal"} if __version_info__ >= (3, 10) else {"vert": False}
    ax.bxp(
        boxes,
        y,
        widths=0.6,
        patch_artist=True,
        manage_ticks=False,
        boxprops={"facecolor": PALE, "edgecolor": DARK},
        medianprops={"color": DARK},
        showfliers=False,
        **sideways,
    )
    ax.vlines(rows["true"], y - 0.5, y + 0.5, RED, "dashed", zorder=3, label="true value")
    name_rows(ax, labels)
    return finish(ax, f"estimate of {parameter}", "method", **ABOVE)


def coverage(study: Study, parameter: str, *, where: Mapping[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """Each kind of interval's coverage against n, give or take two Monte Carlo standard errors.

    Each set of true values has its own points. `where` keeps some rows of `study.coverage`, as in {"q": 0.7}.

    Args:
        study: A result of `dw.study`.
        parameter: The quantity to show.

    Example:
        >>> study = dw.study("weibull", {"scale": 1, "beta": 2}, 20, replicates=100)
        >>> ax = dw.plot.coverage(study, "beta")
    """
    rows, cell = _select(study.coverage, "kind", parameter, where)
    sizes, kinds = np.unique(rows["n"]), rows.groupby("kind", sort=False)
    one_truth = len(rows[cell[:-1]].drop_duplicates()) == 1

    ax = axes(ax)
    ax.axhline(study._manifest["level"], color=DARK, linewidth=0.8)
    for i, (kind, part) in enumerate(kinds):
        part = part.sort_values("n")
        x = np.searchsorted(sizes, part["n"]) + 0.08 * (i - (len(kinds) - 1) / 2)
        style: dict[str, Any] = series(i) | ({} if one_truth else {"linestyle": ""})
        ax.errorbar(x, part["coverage"], 2 * part["coverage_mcse"], elinewidth=0.7, label=plain(kind), **style)
    ax.set_xticks(range(len(sizes)), [f"{n:,}" for n in sizes])
    ax.set_xlim(-0.5, len(sizes) - 0.5)
    return finish(ax, "n", f"coverage of {parameter}", **ABOVE)


def power(study: Study, *, where: Mapping[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """How often each test rejects, give or take two Monte Carlo standard errors, with a line at its nominal level.

    It is drawn against the first true value that differs between the cells, or else against n.

    Args:
        study: A result of `dw.study` with `tests`.
        where: Keeps some rows of `study.power`, as in {"n": 50}.

    Example:
        >>> truths = [{"scale": 1, "beta": beta} for beta in (1, 1.3, 1.6)]
        >>> study = dw.study("weibull", truths, 20, replicates=100, tests={"LR": {"beta": 1}})
        >>> ax = dw.plot.power(study)
    """
    rows, cell = _select(study.power, "test", None, where)
    varying = [name for name in cell if rows[name].nunique() > 1]
    along = next((name for name in varying if pd.api.types.is_numeric_dtype(rows[name])), "n")
    others = [name for name in varying if name != along]

    ax = axes(ax)
    ax.axhline(1 - study._manifest["level"], color=DARK, linewidth=0.8)
    for i, ((test, *values), part) in enumerate(rows.groupby(["test", *others], sort=False)):
        part = part.sort_values(along)
        label = ", ".join([test, *(f"{name} = {value}" for name, value in zip(others, values, strict=True))])
        style: dict[str, Any] = series(i)
        ax.errorbar(
            part[along], part["rejected"], 2 * part["rejected_mcse"], elinewidth=0.7, label=plain(label), **style
        )
    ax.set_ylim(0, 1.02)
    return finish(ax, along, "share rejected", **ABOVE)


def _select(
    table: pd.DataFrame, by: str, parameter: str | None, where: Mapping[str, Any] | None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows wanted, and the columns that name a cell: the true values, any settings of censoring, then n."""
    cell = list(table.columns[: list(table.columns).index(by)])
    if table.empty:
        raise InputError(f"this study was run with no {'intervals' if by == 'kind' else f'{by}s'}")
    chosen = {} if parameter is None else {"parameter": parameter}
    for name, choice in {**(where or {}), **chosen}.items():
        if name not in [*cell, by, *chosen]:
            raise InputError(f"`where` takes {', '.join([*cell, by])}; not {name!r}")
        kept = table[name].isin(np.atleast_1d(choice))
        if not kept.any():
            raise InputError(f"no {name} is {choice!r}; the study has {', '.join(map(str, table[name].unique()))}")
        table = table[kept]
    return table, cell
