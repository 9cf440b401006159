"""Study folders, and the same numbers wherever and however a study runs."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import dwjax as dw

pytestmark = pytest.mark.optimised
DESIGN = {"family": "type1", "params": {"q": 0.7, "beta": 1.2}, "n": 10, "replicates": 250_000}
COMMAND = [sys.executable, "-m", "dwjax", "study", "type1", "--params=q=0.7,beta=1.2", "--n=10"]
COMMAND += ["--replicates=250000", "--json"]
SMALL = DESIGN | {"replicates": 20_000}


@pytest.fixture
def expected():
    return dw.study(**DESIGN)


def assert_same(study, other):
    for table in ("point", "coverage", "correlations", "status"):
        assert_frame_equal(getattr(study, table), getattr(other, table), check_exact=True)


def own_design():
    """With every kind of code that a user can bring, none of which a worker could import."""
    return {
        "family": "exponential",
        "params": {"Intercept": 0, "x": 1},
        "n": 10,
        "formula": "x",
        "frame": {"x": [0, 1]},
        "simulate": lambda key, params, n: jax.random.exponential(key, (n,)) + params["x"],
        "methods": {"mine": dw.estimator(lambda data: {"x": data.x[1]})},
        "intervals": {"range": dw.interval(lambda data, level: {"x": (data.x.min(), data.x.max())})},
        "replicates": 20,
    }


@contextmanager
def unoptimised(client):
    """Here and on each worker, so that they round alike."""

    def switch(value):
        jax.config.update("jax_disable_most_optimizations", value)

    switch(True)
    client.run(switch, True)
    yield
    switch(False)
    client.run(switch, False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def wait_for_blocks(folder, count):
    deadline = time.monotonic() + 200
    while len(list(folder.glob("*.npz"))) < count and time.monotonic() < deadline:
        time.sleep(0.005)


@pytest.mark.slow
def test_several_devices_give_the_same_numbers(expected):
    flags = {"JAX_NUM_CPU_DEVICES": "2", "JAX_LOG_COMPILES": "1"}
    done = subprocess.run(COMMAND, env=os.environ | flags, capture_output=True, text=True, check=True)
    assert done.stderr.count("Finished XLA compilation of jit(whole_chunk)") == 2  # Once for each device.
    assert_frame_equal(pd.DataFrame(json.loads(done.stdout)["point"]), expected.point, check_exact=True)


@pytest.mark.slow
def test_dask_gives_the_same_numbers_even_if_a_worker_is_killed(expected, tmp_path):
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        with unoptimised(client):  # So small a study is nearly all compiling.
            assert_same(dw.study(**own_design(), executor=client.get_executor()), dw.study(**own_design()))
        victim, done_when_killed = next(iter(client.run(os.getpid).values())), []

        def kill():
            wait_for_blocks(tmp_path, 1)
            os.kill(victim, signal.SIGKILL)
            done_when_killed.append(len(list(tmp_path.glob("*.npz"))))

        threading.Thread(target=kill).start()
        assert_same(dw.study(**DESIGN, out=tmp_path, executor=client.get_executor()), expected)
        assert done_when_killed[0] < len(list(tmp_path.glob("*.npz")))
        done = subprocess.run([*COMMAND, "--scheduler", cluster.scheduler_address], capture_output=True, check=True)
    assert_frame_equal(pd.DataFrame(json.loads(done.stdout)["point"]), expected.point, check_exact=True)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.slow
def test_a_killed_run_resumes(expected, tmp_path, how):
    with subprocess.Popen([*COMMAND, "--out", tmp_path], stderr=subprocess.PIPE, text=True) as process:
        wait_for_blocks(tmp_path, 2)
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if how == signal.SIGINT else -how)
    finished = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.npz")}
    with pytest.raises(ValueError, match=r"lacks \d+ of its blocks"):
        dw.load_study(tmp_path)
    assert_same(dw.study(**DESIGN, out=tmp_path), expected)
    assert finished and finished == {path: path.stat().st_mtime_ns for path in finished}


def test_a_finished_folder_loads_without_computing(tmp_path, monkeypatch):
    study = dw.study(**SMALL, out=tmp_path)
    monkeypatch.setattr("dwjax._studies.engine._run_bundle", None)
    assert_same(dw.study(**SMALL, out=tmp_path), study)
    assert_same(dw.load_study(tmp_path), study)
    assert len(dw.load_study(tmp_path).estimates()) == 40_000


@pytest.mark.slow
def test_other_folders_are_refused_and_left_alone(tmp_path):
    dw.study(**SMALL, out=tmp_path / "a")
    before = contents(tmp_path / "a")
    for change in (
        {"seed": 1},
        {"n": 11},
        {"replicates": 10_000},
        {"params": {"q": 0.7, "beta": 1.3}},
        {"intervals": []},
    ):
        with pytest.raises(ValueError, match="another design"):
            dw.study(**SMALL | change, out=tmp_path / "a")
    with pytest.raises(ValueError, match="neither a study folder nor empty"):
        dw.study(**SMALL, out=tmp_path)
    assert contents(tmp_path / "a") == before

    own = SMALL | {"replicates": 10, "intervals": [], "out": tmp_path / "b"}
    dw.study(**own, methods={"mine": lambda x: {"beta": x.mean()}})
    with pytest.raises(ValueError, match="own estimators"):
        dw.study(**own, methods={"mine": lambda x: {"beta": x.max()}})


def test_a_damaged_block_is_reported_and_replaced(tmp_path):
    study = dw.study(**SMALL, out=tmp_path)
    first, second, _ = sorted(tmp_path.glob("*.npz"))
    content = bytearray(first.read_bytes())
    content[5000] ^= 1
    for damage in (content, content[:100], b"", second.read_bytes()):
        first.write_bytes(damage)
        with pytest.raises(ValueError, match=f"{first.name} is damaged"):
            dw.load_study(tmp_path)
        with pytest.warns(dw.EstimationWarning, match="computed again"):
            assert_same(dw.study(**SMALL, out=tmp_path), study)


def test_a_full_disk_loses_no_finished_block(tmp_path, monkeypatch):
    def fsync(_):
        if list(tmp_path.glob("*.npz")):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space left.*finished blocks are safe"):
        patch.setattr(os, "fsync", fsync)
        dw.study(**SMALL, out=tmp_path)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".json", ".npz"]
    assert_same(dw.study(**SMALL, out=tmp_path), dw.study(**SMALL))


def test_format_1_opens_and_resumes(tmp_path):
    """Never regenerate this folder: it stands for what users have stored."""
    folder = shutil.copytree(Path(__file__).parents[1] / "release" / "stored" / "format1", tmp_path / "study")
    stored = dw.load_study(folder)
    assert len(stored.estimates()) == 2 * 20 * 2 * 2 and stored.coverage["used"].min() > 15
    next(folder.glob("*.npz")).unlink()
    resumed = dw.study(
        "type1", DESIGN["params"], [10, 12], methods=["mle", "proportion"], replicates=20, seed=3, out=folder
    )
    assert_frame_equal(resumed.estimates(), stored.estimates(), rtol=1e-8)
    assert_frame_equal(resumed.coverage, stored.coverage, rtol=1e-5)

    manifest = folder / "study.json"
    manifest.write_text(manifest.read_text().replace('"format": 1', '"format": 99'))
    with pytest.raises(ValueError, match="upgrade dwjax"):
        dw.load_study(folder)


TWO_CELLS = {
    "family": "weibull",
    "params": [{"scale": 1, "beta": 1}, {"scale": 1, "beta": 2}],
    "n": 10,
    "replicates": 50,
}


def test_resuming_clears_the_draft_of_a_killed_run(tmp_path):
    dw.study(**TWO_CELLS, out=tmp_path)
    max(tmp_path.glob("*.npz")).rename(draft := tmp_path / ".dwjax-0123456789abcdef.tmp")
    dw.study(**TWO_CELLS, out=tmp_path)
    assert not draft.exists() and len([*tmp_path.glob("*.npz")]) == 2


def test_a_folder_whose_release_gave_other_answers_opens_but_is_not_finished(tmp_path, monkeypatch):
    monkeypatch.setattr("dwjax._studies.folder.STAMP", "an earlier release")
    whole = dw.study(**TWO_CELLS, out=tmp_path)
    monkeypatch.undo()
    first, last = sorted(tmp_path.glob("*.npz"))
    last.unlink()
    assert_frame_equal(dw.study(**TWO_CELLS, out=tmp_path).point, whole.point)
    arrays = dict(np.load(first))
    np.savez(first, **arrays | {"limits": 1.2 * arrays["limits"]})
    assert_frame_equal(dw.study(**TWO_CELLS, out=tmp_path).point, whole.point)
    last.unlink()
    with pytest.raises(ValueError, match="gave other answers"):
        dw.study(**TWO_CELLS, out=tmp_path)
    assert not last.exists()
