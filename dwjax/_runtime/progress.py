"""Showing that slow work is under way, on a terminal or in a notebook."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS, _TICK_SECONDS = 1.5, 0.2
_SHOWING = threading.Lock()  # Work inside other work has no line of its own.


@dataclass
class Progress:
    label: str
    total: int | None = None
    done: int = 0


def is_watched() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


@contextmanager
def progress(label: str, total: int | None = None, shown: bool | None = None) -> Iterator[Progress]:
    """Change what is yielded as the work goes on. A thread draws it, so the clock runs during one long kernel."""
    state = Progress(label, total)
    if not (is_watched() if shown is None else shown) or not _SHOWING.acquire(blocking=False):
        yield state
        return
    finished = threading.Event()
    painter = threading.Thread(target=_paint, args=(state, finished, 0 if shown else _QUIET_SECONDS), daemon=True)
    painter.start()
    try:
        yield state
    finally:
        finished.set()
        painter.join()
        _SHOWING.release()


def tracked(label: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    with progress(label, total) as state:
        for item in items:
            state.done += 1
            yield item


def _paint(state: Progress, finished: threading.Event, delay: float) -> None:
    if delay and finished.wait(delay):
        return
    from tqdm import tqdm

    with tqdm(desc=state.label, total=state.total, leave=False, unit_scale=(state.total or 0) > 9999) as bar:
        bar.start_t -= delay
        while True:
            bar.desc, bar.total, bar.n = state.label, state.total, state.done
            bar.bar_format = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}]"
            if state.total is None:
                bar.bar_format = "{desc} [{elapsed}]"
            bar.refresh()
            if finished.wait(_TICK_SECONDS):
                return
