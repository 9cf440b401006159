"""Work on an accelerator, as far as that can be checked without one."""

import json
import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import dwjax as dw
from benchmarks import device
from dwjax._intervals import wald
from dwjax._runtime import batching, devices
from dwjax._runtime.compiling import kernel
from dwjax._studies import fused_kernel
from tests.accelerator import accelerator
from tests.samples import weibull


class Caught(Exception):
    pass


def first_chunk(monkeypatch, *args, **settings):
    def catch(*given):
        raise Caught(*given)

    monkeypatch.setattr(fused_kernel, "_whole_chunk", catch)
    with pytest.raises(Caught) as caught:
        dw.study(*args, **settings)
    return caught.value.args


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "truth"), [("type1", {"q": 0.7, "beta": 1.2}), ("weibull", {"scale": 1, "beta": 2})]
)
def test_a_whole_chunk_lowers_for_cuda_as_one_program(family, truth, monkeypatch):
    settings = {"of": ["beta", "B90"], "intervals": ["wald", "wald_log"], "censor_at": 9}
    with accelerator(), jax.enable_x64(True):
        given = first_chunk(monkeypatch, family, truth, 50, **settings)
        traced = jax.jit(fused_kernel.whole_chunk, static_argnums=(3, 5)).trace(*given)
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert given[3] == 5120 and traced.out_info[1][1].limits[1].shape == (5120, 2)
    assert "custom_call" not in text and "callback" not in text
    assert max(np.size(leaf) for leaf in jax.tree.leaves((given[1], given[6]))) <= 2  # No keys come from the host.


def test_an_accelerator_s_chunks_are_nearly_full(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    for cells in (16, 64, 1000, 100_000):
        totals = np.geomspace(1000, 1e7, 300).astype(int)
        sizes = np.array([batching.chunk_size(cells, total) for total in totals.tolist()])
        assert (totals / (np.ceil(totals / sizes) * sizes)).min() >= 0.75 and (sizes * cells).max() <= 1 << 23
    with jax.default_device(jax.devices("cpu")[0]):
        assert batching.chunk_size(64, 100_000) == 1024


def test_a_chunk_goes_by_the_card_s_memory():
    for card, samples in {6e9: 1 << 17, 64e9: 1 << 20}.items():
        with accelerator(int(card)):
            assert batching.chunk_size(64) == samples


@pytest.mark.parametrize("count", [64, 61])
def test_a_kernel_that_needs_much_memory_takes_its_batch_in_pieces(count, monkeypatch):
    def median_products(x):
        """Each of these arrays is within the limit, but a sample needs several of them at once."""
        tables = [jnp.sort(jnp.outer(x + k, x)) for k in range(4)]
        return jnp.sort(sum(tables), 0)[50, 50]

    planned, plan = [], devices._planned
    monkeypatch.setattr(devices, "_planned", lambda *given: planned.append(plan(*given)) or planned[-1])
    x = np.random.default_rng(0).random((count, 101))
    expected = [np.median(sum(np.sort(np.outer(row + k, row)) for k in range(4))[:, 50]) for row in x]
    for card in (8 << 30, 48 << 20, 8 << 20):
        with accelerator(card):
            assert np.asarray(kernel()(lambda x: batching.on_each(median_products, x))(x)) == pytest.approx(expected)
        assert planned[-1][1] <= card / 8
    assert planned[0][1] > (48 << 20) / 8 and len(planned) > 3


def test_small_cells_share_a_chunk_and_a_program_and_keep_their_own_samples(tmp_path):
    design = {"family": "exponential", "params": [{"scale": k} for k in range(1, 6)], "n": [12, 16], "replicates": 300}
    expected = dw.study(**design)
    with accelerator(40 << 20) as calls:  # A chunk then holds three of the cells.
        study = dw.study(**design)
        chunks = [leaves for name, leaves in calls if name == "whole_chunk"]
        assert len(chunks) == 4 and len({str([leaf.shape for leaf in leaves]) for leaves in chunks}) == 1
        assert_frame_equal(study.point, expected.point, rtol=1e-9)
        assert_frame_equal(study.estimates(), expected.estimates(), rtol=1e-6)
        stored = dw.study(**design, out=tmp_path)
        assert_frame_equal(dw.load_study(tmp_path).point, stored.point, check_exact=True)
    for path in sorted(tmp_path.glob("*.npz"))[::3]:
        path.unlink()
    assert_frame_equal(dw.study(**design, out=tmp_path).limits(), expected.limits(), rtol=1e-6)


@pytest.mark.parametrize("card", [1 << 20, 1 << 30])
def test_an_accelerator_resumes_a_cpu_s_folder_whose_blocks_are_of_another_size(card, tmp_path):
    design = {"family": "exponential", "params": [{"scale": 1}, {"scale": 2}], "n": 16, "replicates": 17_000}
    expected = dw.study(**design, out=tmp_path)
    for path in sorted(tmp_path.glob("*.npz"))[1:]:
        path.unlink()
    with accelerator(card):
        assert_frame_equal(dw.study(**design, out=tmp_path).point, expected.point, rtol=1e-9)


@pytest.mark.slow
def test_a_second_process_compiles_nothing_for_an_accelerator_unless_the_user_s_code_has_changed(tmp_path):
    script = """
import collections, sys, jax
jax.default_backend = lambda: "gpu"
import dwjax as dw
seen = collections.Counter()
jax.monitoring.register_event_listener(lambda event, **_: seen.update([event.rpartition("/")[2]]))
scale, factor = map(float, sys.argv[1:])
own = lambda x: {"scale": factor * x.mean()}
point = dw.study("exponential", {"scale": scale}, 16, methods=own, intervals=[], replicates=64).point
print(seen["cache_misses"], round(point["mean"][0] / scale))
"""

    def run(*values):
        environment = os.environ | {"DWJAX_CACHE": str(tmp_path)}
        return [*map(int, subprocess.check_output([sys.executable, "-c", script, *values], env=environment).split())]

    assert run("1", "1")[0] > 3
    assert [run("7", "1"), run("7", "2")] == [[0, 1], [1, 2]]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({}, "false"), ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "true"), ({"XLA_CLIENT_MEM_FRACTION": ".5"}, "None")],
)
def test_jax_does_not_claim_a_card_unless_the_user_asks(settings, expected):
    script = "import os, dwjax; print(os.environ.get('XLA_PYTHON_CLIENT_PREALLOCATE'))"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("XLA_")} | settings
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).strip() == expected


@pytest.mark.slow
def test_the_check_of_a_device_fails_where_it_disagrees_with_the_cpu(tmp_path, monkeypatch):
    monkeypatch.setenv("DWJAX_CACHE", "off")  # The check sets it too, and this undoes that.
    monkeypatch.setattr(fused_kernel, "ndtri", lambda share: 1.002 * wald.ndtri(share))
    with pytest.raises(SystemExit, match=r"These failed: exponential$"):
        device.run("--only", "exponential", "weibull_moments", "--json", str(tmp_path / "saved.json"))
    wrong, right = json.loads((tmp_path / "saved.json").read_text())["checks"]
    assert wrong["faults"][0].startswith("average_length") and not right["faults"] and right["seconds"] > 0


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
