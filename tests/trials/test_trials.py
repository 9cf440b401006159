"""The quick part of the trials. `python -m benchmarks trials` runs them all, on many more samples."""

import pytest

from dwjax._families.catalog import BUILDERS, WRAPPERS
from tests.trials.trials import TRIALS, run_trial

QUICK = {
    **{f"{name}: 3 failures of 30": 400 for name in ("weibull", "lognormal", "loglogistic")},
    "gamma: 3 failures of 30": 32,
    "loglogistic: 5 of 1,000": 400,
    "type1: 20 in the field": 400,
    "an own type I: 60 units, nearly all failed": 100,
    "an own Gompertz: 3 failures of 30": 100,
    "weibull3p: 30 rounded values": 60,
    "two Weibulls that overlap: 90 units": 15,
    "groups: 2 of 3": 100,
    "groups: 100 of 10": 25,
    "groups: 8 of 10, of which one differs": 5,
    "regression: 12 Weibull units": 40,
    "regression: weibull, 20 failures of 60, on 4 weak columns": 60,
    "regression: 40 lots of 4": 4,
    "ratio test: 12 exponential lives": 100,
    "distances: type1": 5000,
    "distances: type3": 5000,
    "stress and strength: 10 and 8 units": 40,
    "a study's posteriors: weibull, n = 5": 1000,
    "modes: 30 units": 60,
    "forecast": 60,
    "replacement": 60,
    "repairs: no trend": 200,
    "plans: a demonstration": 20_000,
    "the command: months rounded up": 12,
    "the command: a chart, with a constant hazard": 8,
    "the command: repairs with gaps, at a constant rate": 100,
    "the command: repairs by period, slowing down": 100,
    "the command: like suppliers with a weak share": 10,
    "the command: a regression with an interaction": 10,
}


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize("name", QUICK)
def test_the_default_answers_are_true(name):
    scores = run_trial(name, QUICK[name])
    assert scores and not [
        str(score) for score in scores if score.chance < 0.002 or score.unanswered > score.answered / 20
    ]


def test_every_family_and_wrapper_has_a_trial():
    assert all(
        any(trial.startswith((f"{name}:", f"{name}(")) for trial in TRIALS)
        for name in [*BUILDERS, *WRAPPERS]
        if name != "shifted"
    )
