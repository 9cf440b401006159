"""How many cores this process may use."""

from __future__ import annotations

import math
import os
from functools import cache
from pathlib import Path


def usable_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.ceil(min(allowed, quota())))


@cache
def quota(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> float:
    """The cores' worth of time that a container allows: the least of the limits on our group and those above it."""
    groups = [Path(line.split(":", 2)[2].lstrip("/")) for line in _words(membership) if line.count(":") >= 2]
    least = math.inf
    for group in {Path(), *groups, *(above for own in groups for above in own.parents)}:
        older = [word for name in ("quota", "period") for word in _words(root / "cpu" / group / f"cpu.cfs_{name}_us")]
        for words in (_words(root / group / "cpu.max"), older):
            if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
                least = min(least, int(words[0]) / int(words[1]))
    return least


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
