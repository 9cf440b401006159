"""Running a study's blocks on someone else's executor, whose workers may be absent, lost or of another version."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from dwjax._errors import InputError
from dwjax._runtime.batching import run_on
from dwjax._runtime.kernel_cache import source_digest
from dwjax._warnings import warn

Task = TypeVar("Task")
STAMP = source_digest(__name__)  # The version number alone does not change with every release.
_TASKS_IN_FLIGHT = 256
_FIRST_WAIT, _LATER_WAIT = 5.0, 300.0  # Seconds of silence before a warning.
_OTHER_VERSION = "a worker has another version of dwjax, or none, and could give other numbers; install this one there"


def run_remotely(executor: Executor, work: Callable[[Task], Any], tasks: Iterable[Task]) -> Generator[Any]:
    if isinstance(executor, ProcessPoolExecutor) and executor._mp_context.get_start_method() == "fork":  # type: ignore
        how = "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))"
        raise InputError(f"this executor forks its workers, and JAX hangs in a fork; start them by spawn, as in {how}")
    try:
        # These two calls need only Python's own library, so any worker can answer them.
        _patiently(_FIRST_WAIT, executor.submit(int))
        try:
            stamp = _patiently(_LATER_WAIT, executor.submit(pkgutil.resolve_name, f"{__name__}:STAMP"))
        except (ImportError, AttributeError):
            stamp = None
        if stamp != STAMP:
            raise InputError(_OTHER_VERSION)
        wait = partial(_patiently, _LATER_WAIT)
        yield from run_on(executor, partial(_checked, STAMP, work), tasks, _TASKS_IN_FLIGHT, wait)
    except (CancelledError, BrokenExecutor) as error:
        advice = "with a folder for the study, the same call resumes from the finished blocks"
        raise ConnectionError(f"lost contact with the scheduler or its workers; {advice}") from error


def _checked(stamp: str, work: Callable[[Task], Any], task: Task) -> Any:
    """Workers can differ among themselves."""
    if stamp != STAMP:
        raise InputError(_OTHER_VERSION)
    return work(task)


def _patiently(seconds: float, future: Future[Any]) -> Any:
    """Workers may be queueing for a machine, so there is no deadline."""
    with suppress(TimeoutError):
        return future.result(seconds)
    message = f"no worker has answered for {seconds:g} s; still waiting, so check that the scheduler has workers"
    warn(message)
    return future.result()
