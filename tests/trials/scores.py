"""How often an answer was right, against how often it should be."""

from typing import NamedTuple

import numpy as np
from scipy import stats

# The least and the most that each share may be.
COVERS, COVERS_WHOLE, REJECTS, FINDS, NEVER = (0.93, 0.98), (0.93, 1), (0, 0.07), (0.9, 1), (0, 0)


class Score(NamedTuple):
    what: str
    hits: int
    answered: int
    unanswered: int  # The samples that got no limits, or no p-value.
    allowed: tuple[float, float]

    @property
    def share(self):
        return self.hits / max(self.answered, 1)

    @property
    def chance(self):
        """Of a share this far out, if the true one is at the nearer end of what is allowed."""
        least, most = (stats.binom(self.answered, end) for end in self.allowed)
        return min(least.cdf(self.hits), most.sf(self.hits - 1)) if self.answered else 0.0

    def __str__(self):
        return f"{self.what}: {self.share:.3f} of {self.answered}, and {self.unanswered} with no answer"


def coverage(what, lower, upper, truth, allowed=COVERS):
    lower, upper = np.asarray(lower, float), np.asarray(upper, float)
    answered = ~np.isnan(lower) & ~np.isnan(upper)
    return Score(what, int(((lower <= truth) & (truth <= upper)).sum()), answered.sum(), (~answered).sum(), allowed)


def coverages(table, truths):
    """For each quantity in a table of intervals."""
    return [
        coverage(f"{name}, {rows['kind'].mode()[0]}", rows["lower"], rows["upper"], truths[name])
        for name, rows in table.groupby("quantity", sort=False)
    ]


def rejections(what, pvalues, allowed=REJECTS):
    pvalues = np.asarray(pvalues, float)
    return Score(what, int((pvalues < 0.05).sum()), (~np.isnan(pvalues)).sum(), np.isnan(pvalues).sum(), allowed)
