"""What the data alone show, for when the model does not fit."""

from __future__ import annotations

import math

from dwjax._analysis.fit.result import Analysis
from dwjax._analysis.phrases import MODEL_FREE
from dwjax._hypothesis_tests.likelihood_ratio import RatioTest
from dwjax._hypothesis_tests.log_rank import log_rank_test
from dwjax._intervals.life_table import classes_of, life_table, quantile_limits
from dwjax._reports.claims import KeyFigure

_SHARES = {"B10": 0.1, "B90": 0.9, "median": 0.5}
_MOST_CELLS = 20_000_000  # Groups times ages.


def use_model_free_figures(analysis: Analysis) -> bool:
    """In place of the key figures, if the data reach the summary's B-life. It returns whether they do."""
    data = analysis.data
    # Where no unit was watched from new, the data say nothing of the early failures.
    if (classes := classes_of(data)) is None or (data.entry is not None and data.entry.min() > 0):
        return False
    table, figures = life_table(data, classes), {}
    for name in filter(_SHARES.__contains__, analysis.key_figures):
        estimate, lower, upper = quantile_limits(table, _SHARES[name], analysis._request)
        if estimate < math.inf:
            limits = (lower, upper) if analysis.key_figures[name].kind else (math.nan, math.nan)
            figures[name] = KeyFigure(estimate, *limits, MODEL_FREE)
    if not figures.keys() - {"median"}:
        return False
    analysis.key_figures = figures
    return True


def model_free_test(analysis: Analysis) -> RatioTest | None:
    """Of whether the groups differ."""
    classes = classes_of(analysis.data)
    groups = len(analysis.parts)
    if classes is None or groups < 2 or groups * max(groups, classes.shape[1]) > _MOST_CELLS:
        return None
    return log_rank_test((part.data for part in analysis.parts.values()), classes)
