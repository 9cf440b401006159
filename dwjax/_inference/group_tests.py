"""Likelihood-ratio tests of whether groups differ."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtrc

from dwjax._arrays import Codes, Number
from dwjax._data import Data
from dwjax._estimators.methods import MLE
from dwjax._families.model import Model, RawEstimate
from dwjax._families.roles import DECLARE
from dwjax._inference.batch import Batch
from dwjax._inference.problem import Problem
from dwjax._inputs.labels import joined
from dwjax._likelihood.packing import rows_of
from dwjax._notes import Note, Remedy
from dwjax._public import load
from dwjax._status import FIRST_WITHOUT_ESTIMATE

_FEW_FAILURES = 10  # In the smallest group. Below it the chi-square law rejects too often.


def group_tests(
    batch: Batch, found: RawEstimate, groups: list[Data]
) -> dict[str, tuple[float, int, float, list[Note]]]:
    """By name: the statistic, its degrees of freedom, the p-value and notes. `found` holds each group's maximum."""
    model, used = batch.model, np.flatnonzero(found.cause < FIRST_WITHOUT_ESTIMATE)
    samples, shape, notes = [groups[i] for i in used], model.family.roles.shape, []
    if len(used) < 2 or any(data.weights is not None for data in samples):
        reason = "fewer than two groups have an estimate" if len(used) < 2 else "weighted rows give no true likelihood"
        return dict.fromkeys(["common shape", "one distribution"], (np.nan, 0, np.nan, [Note("no_test", reason)]))
    if len(used) < len(groups):
        notes.append(Note("left_out", f"{len(groups) - len(used)} of the groups have no estimate and are left out"))
    if min(data.failures for data in samples) < _FEW_FAILURES:
        notes.append(Note("falls_short", f"with under {_FEW_FAILURES} failures in a group, this p-value is too small"))
    if shape is None and len(model.free) > 1:
        fact = f"there is no test of a common shape, since no one parameter of {model.family.name} is known as such"
        notes.append(Note("no_shape", fact, (Remedy("", DECLARE),)))

    def against(loglik: Number, shared: int) -> tuple[float, int, float, list[Note]]:
        statistic, dof = np.maximum(2 * (found.loglik[used].sum() - loglik), 0), shared * (len(used) - 1)
        return float(statistic), dof, float(chdtrc(dof, statistic)), notes

    tests = {}
    if shape in model.free_names and len(model.free) > 1:
        tests["common shape"] = against(_with_common(batch, list(model.family.links).index(shape), found, used), 1)
    pooled = Problem(model, rows_of(joined(samples))).estimate(MLE)
    return tests | {"one distribution": against(pooled.loglik, len(model.free))}


def _with_common(batch: Batch, index: int, found: RawEstimate, used: Codes) -> float:
    """The highest log-likelihood with one entry of u shared. It lies between the groups' own values."""

    def loss(y: float) -> float:
        model = Model(batch.model.family, batch.model.held | {index: float(np.sinh(y))})
        return float(-np.nan_to_num(batch.estimates(model).loglik[used].sum(), nan=-1e100))

    search, own = load("scipy.optimize").minimize_scalar, np.arcsinh(found.u[used, index])  # Slow to import.
    least = search(loss, bounds=(own.min(), own.max()), options={"xatol": 1e-6}).fun
    return -least if least < 1e100 else np.nan
