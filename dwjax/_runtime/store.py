"""Compiled kernels on disk. An executable is code, so only a folder that no one else can write is used."""

from __future__ import annotations

import contextlib
import hashlib
import os
import platform
import sys
import time
from functools import cache
from pathlib import Path

import jax
import jaxlib
import numpy as np
import numpyro
import platformdirs

from dwjax._atomic import DRAFT_PREFIX, write_bytes

SWITCH = "DWJAX_CACHE"  # A folder, or "off".
MOST_BYTES = 500_000_000
_SUFFIX, _DIGEST_BYTES, _DRAFT_SECONDS = ".kernel", 32, 3600


def _source_digest() -> bytes:
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        digest.update(path.relative_to(root).as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()


_SOURCE = _source_digest()


def _processor() -> str:
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    except OSError:
        return f"{platform.machine()} {platform.processor()} {platform.node()}"
    return str([line for line in first if line.startswith(("model", "flags", "Features", "CPU ", "cpu family"))])


@cache
def _setting() -> bytes:
    """All that an executable depends on, besides its kernel and arguments."""
    versions = [module.__version__ for module in (jax, jaxlib, np, numpyro)]
    return repr([versions, sys.version, _processor(), os.environ.get("XLA_FLAGS")]).encode()


def _is_private(status: os.stat_result) -> bool:
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def folder() -> Path | None:
    given = os.environ.get(SWITCH, "")
    if given.lower() in ("off", "0", "false", "no") or not Path(__file__).is_file():
        return None
    path = Path(given or platformdirs.user_cache_dir("dwjax"), "kernels")
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        above = path.parent.stat()
        if not _is_private(above) or not above.st_mode & 0o200:
            return None
        path.mkdir(0o700, exist_ok=True)
        status = path.stat()
    except OSError:
        return None
    return path if _is_private(status) and status.st_mode & 0o200 and os.access(path, os.W_OK) else None


def entry(key: str) -> Path | None:
    root = folder()
    return root and root / (hashlib.sha256(_SOURCE + _setting() + key.encode()).hexdigest()[:40] + _SUFFIX)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def read(path: Path) -> bytes | None:
    """None if the entry is missing or damaged."""
    try:
        with path.open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, content = file.read(_DIGEST_BYTES), file.read()
        os.utime(path)
    except OSError:
        return None
    return content if checksum == _checksum(path, content) else None


def write(path: Path, content: bytes) -> None:
    """A full disk only costs the next process some time."""
    with contextlib.suppress(OSError):
        if _source_digest() == _SOURCE:  # Else what was compiled may mix two versions.
            write_bytes(path, _checksum(path, content) + content, mode=0o600)
            _trim(path.parent)


def _trim(root: Path) -> None:
    """Keep the entries that were used last."""
    files = []
    for path in root.iterdir():
        with contextlib.suppress(OSError):  # Another process may be trimming too.
            status = path.stat()
            if path.suffix == _SUFFIX:
                files.append((status.st_mtime, status.st_size, path))
            elif path.name.startswith(DRAFT_PREFIX) and status.st_mtime < time.time() - _DRAFT_SECONDS:
                path.unlink()
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
