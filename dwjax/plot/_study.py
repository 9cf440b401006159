"""A study's estimates and coverage."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import __version_info__
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats

from dwjax._errors import InputError
from dwjax._studies.result import Study
from dwjax.plot._style import ABOVE, DARK, PALE, RED, axes, finish, name_rows, plain, series, thinned

_MOST_BOXES = 60


def estimates(study: Study, parameter: str, *, where: Mapping[str, Any] | None = None, ax: Axes | None = None) -> Axes:
    """A box plot of each method's estimates in each cell, against the true value.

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
    replicates = study.estimates()
    groups = replicates[replicates["parameter"] == parameter].groupby([*cell, "method"])["estimate"]
    varying = [name for name in cell if rows[name].nunique() > 1]
    boxes, labels = [], []
    for row in rows.to_dict("records"):
        values = groups.get_group(tuple(row[name] for name in [*cell, "method"])).to_numpy()
        box = boxplot_stats(values[np.isfinite(values)])[0]
        boxes.append(box | {"fliers": np.sort(box["fliers"])[thinned(len(box["fliers"]), 200)]})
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
        flierprops={"marker": ".", "markersize": 3, "markerfacecolor": DARK, "markeredgewidth": 0},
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


def _select(
    table: pd.DataFrame, by: str, parameter: str, where: Mapping[str, Any] | None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows wanted, and the columns that name a cell: the true values, any settings of censoring, then n."""
    cell = list(table.columns[: list(table.columns).index(by)])
    if table.empty:
        raise InputError(f"this study was run with no {'methods' if by == 'method' else 'intervals'}")
    for name, choice in {**(where or {}), "parameter": parameter}.items():
        if name not in [*cell, by, "parameter"]:
            raise InputError(f"`where` takes {', '.join([*cell, by])}; not {name!r}")
        kept = table[name].isin(np.atleast_1d(choice))
        if not kept.any():
            raise InputError(f"no {name} is {choice!r}; the study has {', '.join(map(str, table[name].unique()))}")
        table = table[kept]
    return table, cell
