"""Executables on disk."""

import gc
import os
import shutil
import subprocess
import sys
from functools import lru_cache
from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro.distributions import Normal

import dwjax
from dwjax._runtime import compiling, kernel_cache
from dwjax._runtime.compiling import kernel

SCRIPT = """
import jax, dwjax as dw
seen = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: seen.append("backend_compile" in event))
print(dw.fit([3.0, 5, 9, 4], "weibull", method="least_squares").params, any(seen))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(kernel_cache.SWITCH, str(tmp_path / "cache"))
    return tmp_path / "cache" / "kernels"


def run_anew(x=2.0):
    """The result, and whether it was traced, as a new process would find them."""
    traced = []

    def double(x):
        traced.append(True)
        return 2 * x

    return float(kernel()(double)(np.float64(x))), bool(traced)


def start(cwd=None, **settings):
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], stdout=subprocess.PIPE, text=True, cwd=cwd, env=os.environ | settings
    )


def finish(process):
    params, compiled = process.communicate()[0].rsplit(maxsplit=1)
    return params, compiled == "True"


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: b"",
        lambda content: content[:-1] + bytes([content[-1] ^ 1]),
    ],
    ids=["cut short", "emptied", "one bit flipped"],
)
def test_a_damaged_entry_is_replaced(folder, damage):
    assert [run_anew(), run_anew(3)] == [(4, True), (6, False)]
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [run_anew(), run_anew()] == [(4, True), (4, False)]


@pytest.mark.parametrize("mode", [0o500, 0o777, 0o770])
def test_a_folder_that_is_read_only_or_shared_is_not_used(folder, mode):
    run_anew()
    folder.chmod(mode)
    assert run_anew() == (4, True)


@pytest.mark.slow
def test_nothing_is_kept_that_may_come_from_jax_s_own_cache(folder, tmp_path):
    finish(start(JAX_COMPILATION_CACHE_DIR=str(tmp_path / "jax")))
    assert not list(folder.iterdir())


def test_a_kernel_that_takes_a_numpyro_prior_is_kept_by_its_program(folder):
    for scale in (3.0, 4.0):
        height = kernel()(lambda prior: prior.log_prob(2.0))(Normal(2.0, scale))
        assert float(height) == pytest.approx(-np.log(scale * np.sqrt(2 * np.pi))) and len(list(folder.iterdir())) == 1


def test_the_switch(folder, monkeypatch):
    monkeypatch.setenv(kernel_cache.SWITCH, "off")
    assert [run_anew(), run_anew()] == [(4, True)] * 2 and not folder.exists()


def test_the_size_has_a_bound(folder, monkeypatch):
    monkeypatch.setattr(kernel_cache, "MOST_BYTES", 2500)
    for key in "abcde":
        kernel_cache.write(kernel_cache.entry(key), np.random.default_rng(0).bytes(1000))
    assert len(list(folder.iterdir())) == 2


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="counts Linux's memory maps")
def test_executables_in_memory_have_one_bound_for_all_kernels(folder, monkeypatch, request):
    """A long-lived process would otherwise run out of memory maps, and crash."""

    def maps_of_code_after(kernels):
        for _ in range(kernels):
            kept.append(kernel()(lambda x: jax.numpy.sin(x).cumsum()))
            kept[-1](np.ones(len(kept) + 1))
        gc.collect()
        return Path("/proc/self/maps").read_text().count(" r-xp ")

    kept = []
    gc.freeze()  # Or each collection would spend seconds on what earlier tests have left.
    request.addfinalizer(gc.unfreeze)
    monkeypatch.setattr(compiling, "_slot_for", lru_cache(2)(compiling._slot_for.__wrapped__))
    before = maps_of_code_after(2)
    assert maps_of_code_after(8) < before + 4
    np.testing.assert_allclose(kept[0](np.ones(2)), np.sin(1) * np.array([1, 2]))


def test_nothing_is_kept_once_the_source_has_been_edited(folder, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_STAMPS", [(0, 0), *kernel_cache._STAMPS[1:]])
    assert [run_anew(), run_anew()] == [(4, True)] * 2


@pytest.mark.slow
def test_processes_share_it_until_the_source_changes(folder, tmp_path):
    together = [finish(process) for process in [start(), start()]]
    copy = shutil.copytree(Path(dwjax.__file__).parent, tmp_path / "copy" / "dwjax")
    with (copy / "_sample.py").open("a") as source:
        source.write("# changed\n")
    warm, changed = map(finish, [start(), start(cwd=copy.parent)])
    off = finish(start(DWJAX_CACHE="off"))[0]
    assert {params for params, _ in [*together, warm, changed]} == {off}
    assert (warm[1], changed[1]) == (False, True)


def test_kernels_compiled_without_optimisation_are_kept_apart(folder):
    usual = jax.config.read("jax_disable_most_optimizations")
    assert run_anew() == (4, True)
    jax.config.update("jax_disable_most_optimizations", not usual)
    assert run_anew() == (4, True)
    jax.config.update("jax_disable_most_optimizations", usual)
    assert run_anew() == (4, False)


def test_a_key_covers_the_source_that_a_kernel_can_use_and_no_other(monkeypatch):
    def after_editing(package):
        monkeypatch.setitem(kernel_cache._SOURCE, package, kernel_cache._SOURCE[package] + b"# changed")
        return kernel_cache.source_digest.__wrapped__("dwjax._estimators.methods")

    before = kernel_cache.source_digest("dwjax._estimators.methods")
    assert {after_editing(package) for package in ("_cli", "_files", "plot", "_intervals")} == {before}
    assert len({before, *(after_editing(package) for package in ("_numerics", "distributions", "_estimators"))}) == 4


def test_a_kernel_runs_while_the_caller_has_jit_turned_off(folder):
    with jax.disable_jit():
        assert run_anew() == (4.0, True)
        assert dwjax.fit([3.0, 5, 10], "exponential").params == {"scale": pytest.approx(6)}


@pytest.mark.parametrize("library", ["scipy", "jaxopt"])
def test_an_entry_is_tied_to_each_library_that_shapes_it(library, folder, monkeypatch):
    before = kernel_cache.entry("a kernel")
    if library == "scipy":
        monkeypatch.setattr("scipy.__version__", "0.0")
    else:
        monkeypatch.setattr(kernel_cache.metadata, "version", lambda name: "0.0")
    monkeypatch.setattr(kernel_cache, "_library_versions", kernel_cache._library_versions.__wrapped__)
    assert kernel_cache.entry("a kernel") != before
