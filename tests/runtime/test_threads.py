"""The threads that share out a job's chunks."""

import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import dwjax as dw
from dwjax._runtime import batching
from dwjax._runtime.batching import run_locally


@pytest.fixture(autouse=True)
def two_workers(monkeypatch):
    monkeypatch.setattr(batching, "worker_count", lambda: 2)


def threads_of_a_job():
    both = threading.Barrier(2, timeout=20)
    return {thread for _, thread in run_locally(lambda _: (both.wait(), threading.current_thread()), range(2))}


def test_the_next_job_gets_the_same_threads_unless_it_is_in_another_process(monkeypatch):
    first = threads_of_a_job()
    assert len(first) == 2 and threads_of_a_job() == first
    monkeypatch.setattr(batching.os, "getpid", lambda: -1)
    assert not threads_of_a_job() & first


def test_jobs_at_the_same_time_do_not_wait_for_each_other():
    all_four = threading.Barrier(4, timeout=20)
    with ThreadPoolExecutor(2) as callers:
        first, second = callers.map(lambda _: list(run_locally(lambda _: all_four.wait(), range(2))), range(2))
    assert sorted(first + second) == [0, 1, 2, 3]


def test_no_task_outlives_a_job_that_fails_and_the_next_job_runs():
    both, ended = threading.Barrier(2, timeout=20), []

    def work(task):
        both.wait()
        time.sleep(0.1 * task)
        ended.append(1 / task)

    with pytest.raises(ZeroDivisionError):
        list(run_locally(work, range(2)))
    assert ended == [1] and len(threads_of_a_job()) == 2


def test_analyses_in_several_threads_keep_their_own_warnings_and_leave_the_filters_alone():
    def warnings_of(is_on_boundary):
        counts = [0] * 30 + [1, 9, 80, 900] if is_on_boundary else [0, 1, 1, 2, 2, 3, 3, 4, 5]
        return dw.analyse(counts, "type3", intervals="none").warnings

    cases = [True, False] * 6
    alone = list(map(warnings_of, cases[:2]))
    assert "boundary estimate" in alone[0][0] and alone[1] == []
    before, shower = list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(warnings_of, cases)) == alone * 6
    assert warnings.filters == before and warnings.showwarning is shower
