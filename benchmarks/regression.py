"""Weibull regression on 10 covariates, beside lifelines."""

import numpy as np
import pandas as pd

import dwjax as dw
from benchmarks.measure import new_process, report, seconds_in_turn

NAMES = [f"z{i}" for i in range(10)]


def simulate(rows):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 10)), columns=NAMES)
    life = np.exp(2 + frame @ np.linspace(-0.3, 0.3, 10)) * rng.weibull(1.5, rows)
    return frame.assign(t=np.minimum(life, 12), failed=life < 12)


def ours(frame, family="weibull"):
    return dw.regress(f"t ~ {' + '.join(NAMES)}", frame, family, event="failed").summary()


def run():
    from lifelines import LogNormalAFTFitter, WeibullAFTFitter

    frame = simulate(100_000)

    def lifelines():
        return WeibullAFTFitter().fit(frame, "t", "failed").params_["lambda_"]

    np.testing.assert_allclose(ours(frame)["estimate"][NAMES], lifelines()[NAMES], atol=1e-4)
    theirs, mine = seconds_in_turn(lifelines, lambda: ours(frame))
    report("100,000 rows, against lifelines", theirs / mine, at_least=10, detail=f"{theirs:.2f} s against {mine:.3f} s")
    theirs, mine = seconds_in_turn(
        lambda: LogNormalAFTFitter().fit(frame, "t", "failed"), lambda: ours(frame, "lognormal"), turns=2, repeats=2
    )
    report("  lognormal", theirs / mine, at_least=10, detail=f"{theirs:.2f} s against {mine:.3f} s")
    usage = new_process("-c", "from benchmarks.regression import *; ours(simulate(1_000_000))")
    report("a million rows, peak GB", usage.gigabytes, at_most=2, detail=f"{usage.wall:.1f} s as a new process")
