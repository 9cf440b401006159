"""Compiling the posterior's kernels on a spare core, while the family is being chosen and fitted."""

from __future__ import annotations

import contextlib
import threading

import numpy as np

from dwjax._analysis.choosing import likely_family
from dwjax._analysis.settings import Settings
from dwjax._analysis.subject import Subject
from dwjax._inference import quadrature
from dwjax._inference.priors import prior_for
from dwjax._inference.problem import problem_for
from dwjax._likelihood.packing import as_block
from dwjax._runtime.compiling import in_float64
from dwjax._runtime.devices import on_one_cpu

_MOST_ROWS = 256  # The posterior is worked out here and again for the answer, which costs nothing on so few rows.


def start_posterior(subject: Subject, settings: Settings) -> None:
    """They take longer to compile than anything else that the answer waits for. No result depends on this."""
    data, is_single = subject.data, subject.groups is None and subject.modes is None
    is_usual = settings.kinds is None and settings.request.priors is None and not settings.fixed
    is_small = data.failures and len(data.x) <= _MOST_ROWS and data.weights is None
    if is_single and is_usual and is_small and on_one_cpu() and (family := likely_family(subject, settings)):
        threading.Thread(target=_integrate, args=(subject, family, settings.start), name="dwjax").start()


@in_float64
def _integrate(subject: Subject, family: str, start: int | None) -> None:
    with contextlib.suppress(ValueError):  # The analysis itself says what is wrong with the data.
        problem = problem_for(subject.data, family, start, None)
        list(quadrature.clouds(prior_for(problem.model, None), as_block(problem.sample), np.arange(1), quadrature.FINE))
