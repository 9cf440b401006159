"""Workers that are absent, lost or of another version."""

import multiprocessing
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import pytest
from distributed import Client, LocalCluster

import dwjax as dw
from dwjax._cli.main import main
from dwjax._studies import executors

LINE = ["study", "type1", "--params=q=0.7,beta=1.2", "--n=10", "--replicates=20"]
LOCAL = {"host": "127.0.0.1", "dashboard_address": None}


@pytest.mark.slow
def test_a_worker_of_another_version_is_refused(capsys):
    with LocalCluster(n_workers=1, **LOCAL) as cluster, Client(cluster) as client:
        client.run(lambda: setattr(__import__("dwjax._studies.executors", fromlist=["STAMP"]), "STAMP", "other"))
        assert main([*LINE, "--scheduler", cluster.scheduler_address]) == 2
    assert "another version of dwjax" in capsys.readouterr().err


def test_no_workers_and_then_no_scheduler(capsys, monkeypatch):
    monkeypatch.setattr(executors, "_FIRST_WAIT", 0.1)
    monkeypatch.setattr("dwjax._cli.running._CONNECT_SECONDS", 1)
    with LocalCluster(n_workers=0, **LOCAL) as cluster:

        def close_once_work_waits():
            deadline = time.monotonic() + 60
            while not cluster.scheduler.tasks and time.monotonic() < deadline:
                time.sleep(0.05)
            time.sleep(0.5)
            cluster.close()

        threading.Thread(target=close_once_work_waits).start()
        with warnings.catch_warnings(action="always"):
            assert main([*LINE, "--scheduler", cluster.scheduler_address]) == 2
    messages = capsys.readouterr().err
    assert "no worker has answered" in messages and "lost contact with the scheduler" in messages


def test_workers_that_fork_are_refused():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool, pytest.raises(ValueError, match="spawn"):
        dw.study("weibull", {"scale": 1, "beta": 2}, 10, replicates=20, executor=pool)
