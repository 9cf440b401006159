"""A slow study saves its work often, and runs no function on padding."""

import time

import jax
import numpy as np
import pandas as pd

import dwjax as dw
from dwjax._studies import pace

SEEN = []


@dw.estimator
def slow(data):
    def work(x):
        SEEN.append(x)
        time.sleep(0.004)
        return x

    def step(state):
        mean = data.x.mean()
        return False, jax.pure_callback(work, jax.ShapeDtypeStruct((), mean.dtype), mean, vmap_method="sequential")

    return {"scale": jax.lax.while_loop(lambda state: state[0], step, (True, 0.0))[1]}


def study(**settings):
    return dw.study("exponential", {"scale": 2}, 6, intervals=[], replicates=200, **settings)


def test_slow_replicates_get_short_blocks_with_the_same_samples(tmp_path, monkeypatch):
    monkeypatch.setattr(pace, "_LONGEST_BLOCK", 0.4)
    result = study(methods={"mle": slow}, out=tmp_path / "slow")
    assert len(list((tmp_path / "slow").glob("*.npz"))) >= 4
    figures = ["bias", "sd", "median", "used"]
    pd.testing.assert_frame_equal(result.point[figures], study().point[figures], rtol=1e-6)


def test_an_estimator_sees_only_the_replicates_that_were_asked_for():
    SEEN.clear()
    study(methods=slow)
    assert len(np.unique(SEEN)) == 200
