"""Writes surpyval.json. Run it as a script, with SurPyval installed."""

import json
from importlib.metadata import version
from pathlib import Path

import numpy as np


def settings():
    random = np.random.default_rng(26)
    for _ in range(50):
        at, failures = round(10 ** random.uniform(0, 4), 2), int(random.integers(0, 6))
        yield {
            "reliability": round(1 - 10 ** random.uniform(-3.5, -0.4), 5),
            "at": at,
            "beta": round(random.uniform(0.5, 4), 2),
            "level": float(random.choice([0.6, 0.8, 0.9, 0.95, 0.99])),
            "failures": failures,
            "duration": round(at * 10 ** random.uniform(-0.6, 0.6), 2),
            "units": failures + int(10 ** random.uniform(0.1, 2.7)),
            "better": round(random.uniform(1, 8), 2),  # The claim's cumulative hazard over the true one.
        }


def figures(reliability, at, beta, level, failures, duration, units, better):
    from surpyval.test_planning import demonstration as theirs

    length, risk = {"test_multiple": duration / at, "shape": beta}, {"alpha_ci": 1 - level}
    needed = int(theirs.demonstration_sample_size(reliability, failures, **length, **risk))
    return [
        needed,
        float(theirs.demonstration_test_time(reliability, units, failures, mission_time=at, shape=beta, **risk)),
        float(theirs.demonstration_pass_probability(reliability ** (1 / better), needed, failures, **length)),
        float(theirs.demonstrated_reliability(needed, failures, **length | {"shape": 1.25 * beta}, **risk)),
    ]


if __name__ == "__main__":
    rows = ",\n".join(json.dumps([each, figures(**each)]) for each in settings())
    Path(__file__).with_name("surpyval.json").write_text(
        f'{{"version": "{version("surpyval")}", "rows": [\n{rows}\n]}}\n'
    )
