"""Work on an accelerator, as far as that can be checked without one."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import dwjax as dw
from dwjax._runtime import batching
from dwjax._studies import program
from tests.samples import weibull


class Caught(Exception):
    pass


def first_chunk(monkeypatch, *args, **settings):
    def catch(*given):
        raise Caught(*given)

    monkeypatch.setattr(program, "_whole_chunk", catch)
    with pytest.raises(Caught) as caught:
        dw.study(*args, **settings)
    return caught.value.args


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "truth"), [("type1", {"q": 0.7, "beta": 1.2}), ("weibull", {"scale": 1, "beta": 2})]
)
def test_a_whole_chunk_lowers_for_cuda_as_one_program(family, truth, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    given = first_chunk(monkeypatch, family, truth, 50, of=["beta", "B90"], intervals=["wald", "wald_log"], censor_at=9)
    with jax.enable_x64(True):
        traced = jax.jit(program.whole_chunk, static_argnums=(3, 4)).trace(*given)
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert given[3] == 5120 and traced.out_info.limits[1][1].shape == (5120, 2)
    assert "custom_call" not in text and "callback" not in text
    assert max(np.size(leaf) for leaf in jax.tree.leaves((given[1], given[5]))) <= 2  # No keys come from the host.


def test_an_accelerator_s_chunks_are_nearly_full(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    for cells in (16, 64, 1000, 100_000):
        totals = np.geomspace(1000, 1e7, 300).astype(int)
        sizes = np.array([batching.chunk_size(cells, total) for total in totals.tolist()])
        assert (totals / (np.ceil(totals / sizes) * sizes)).min() >= 0.75 and (sizes * cells).max() <= 1 << 23
    with jax.default_device(jax.devices("cpu")[0]):
        assert batching.chunk_size(64, 100_000) == 1024


@pytest.mark.parametrize("kind", ["parametric", "resample"])
def test_no_replicate_depends_on_the_size_of_a_chunk(kind, monkeypatch):
    fit = dw.fit(weibull(0, 24), "weibull")
    usual = fit.bootstrap(1500, kind=kind).to_frame()
    monkeypatch.setattr(batching, "_CHUNK_CELLS", 1 << 11)
    assert_frame_equal(fit.bootstrap(1500, kind=kind).to_frame(), usual, rtol=1e-6)


def test_threads_use_the_caller_s_device():
    script = """
import jax
from dwjax._runtime.batching import run_locally
def used():
    return sorted({each.device.id for each in run_locally(lambda _: jax.numpy.ones(1), range(4))})
with jax.default_device(jax.devices()[1]):
    print(used())
print(used())
"""
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"})
    assert printed.split(b"\n")[:2] == [b"[1]", b"[0, 1]"]
