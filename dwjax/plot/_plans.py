"""What a planned test can be expected to give."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator, PercentFormatter

from dwjax._errors import InputError
from dwjax._formatting import chance
from dwjax._planning.demonstration import DemonstrationPlan
from dwjax._planning.life_test import LifeTestPlan
from dwjax.plot._style import BLUE, COLOURS, DARK, RED, axes, finish, whole_ticks


def passing(plan: DemonstrationPlan, truth: Any = None, *, ax: Axes | None = None) -> Axes:
    """The chance of passing a demonstration against the true reliability, for the assumed beta and two others.

    Args:
        plan: A result of `dw.plan_demonstration`.
        truth: A distribution or a fit, whose chance of passing is drawn as a level line.
        ax: Where to draw. By default, a new figure.

    Returns:
        The Axes.

    Example:
        >>> dw.plot.passing(dw.plan_demonstration(0.9, 100, beta=1.5, duration=48)).get_ylabel()
        'chance of passing'
    """
    if not isinstance(plan, DemonstrationPlan):
        raise TypeError(f"this plot needs a result of dw.plan_demonstration, not a {type(plan).__name__}")
    under_truth = None if truth is None else np.ravel(plan.pass_probability(truth))
    if under_truth is not None and len(under_truth) != 1:
        raise InputError(f"truth must be one distribution, not a batch of {len(under_truth)}")
    ax = axes(ax)
    x = np.linspace(max(1 - 1.5 * (1 - plan.reliability), plan.reliability / 2), 1, 301)
    ax.plot(x, plan._passing_at(x), color=BLUE, label=f"beta = {plan.beta:g}, as assumed")
    for factor, line in [(0.75, "--"), (1.25, ":")] if plan.duration != plan.at else []:
        other = replace(plan, beta=plan.beta * factor)
        ax.plot(x, other._passing_at(x), line, color=BLUE, linewidth=1, label=f"beta = {other.beta:.4g}")
    ax.plot(plan.reliability, plan._passing_at(plan.reliability), "o", color=RED, label="the reliability to show")
    if under_truth is not None:
        ax.axhline(under_truth[0], color=COLOURS[2], linewidth=1, label=f"this product: {chance(under_truth[0])}")
    ax.set(xlim=(x[0], 1), ylim=(0, 1.02))
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.10g}%"))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return finish(ax, f"true reliability at {plan.at:,g}", "chance of passing", loc="upper left", framealpha=0.95)


def precision(plan: LifeTestPlan, against: str = "units", *, ax: Axes | None = None) -> Axes:
    """A life test's ratio of limits against its size. This simulates the tests in `plan.curve`.

    Args:
        plan: A result of `dw.plan_life_test`.
        against: "units" or "duration".
        ax: Where to draw. By default, a new figure.

    Returns:
        The Axes.

    Example:
        >>> plan = dw.plan_life_test(dw.Weibull(1000, 2), units=30, duration=600, kind="wald_log")
        >>> dw.plot.precision(plan).get_xlabel()
        'units'
    """
    if not isinstance(plan, LifeTestPlan):
        raise TypeError(f"this plot needs a result of dw.plan_life_test, not a {type(plan).__name__}")
    return draw_precision(plan, against, plan.curve(against), ax)


def draw_precision(plan: LifeTestPlan, against: str, curve: pd.DataFrame, ax: Axes | None) -> Axes:
    """For a caller that already has the curve."""
    ax, curve = axes(ax), curve.replace(np.inf, np.nan)
    x, own = curve[against], getattr(plan, against)
    ax.plot(x, curve["ratio"], "o-", color=BLUE, markersize=4, label="median of simulated tests")
    ax.plot(x, curve["ratio_90"], "--", color=BLUE, linewidth=1, label="9 tests in 10 are below")
    ax.plot(x, curve["large_sample"], ":", color=DARK, linewidth=1.2, label="large-sample formula")
    if np.isfinite(own + plan.ratio):
        ax.plot(own, plan.ratio, "o", color=RED, markersize=8, label="this plan")
    if plan.wanted is not None:
        ax.axhline(plan.wanted, color=RED, linewidth=0.8, label=f"wanted: {plan.wanted:g}")
    # The smallest tests can have ratios of many millions, which would flatten the rest.
    medians = curve["ratio"].dropna()
    typical = plan.ratio if np.isfinite(plan.ratio) else medians.min() if len(medians) else 10.0
    drawn = curve[["ratio", "ratio_90", "large_sample"]].to_numpy()
    top = max(min(np.max(drawn, where=np.isfinite(drawn), initial=typical), min(typical, 1e50) ** 3) ** 1.08, 1.001)
    if top > 20:
        ax.set_yscale("log")
        ax.yaxis.set_minor_locator(NullLocator())
        ax.yaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:,g}"))
    ax.set_ylim(1, top)
    if against == "units":
        whole_ticks(ax.xaxis)
    return finish(ax, against, f"upper limit / lower limit of {plan.of}")
