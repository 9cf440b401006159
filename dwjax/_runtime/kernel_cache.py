"""Compiled kernels on disk, and their keys.

An executable is code, so only a folder that no one else can write is used.
"""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import os
import platform
import re
import sys
import time
import zlib
from collections import defaultdict
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
import numpyro
import platformdirs
import scipy
from jax.tree_util import PyTreeDef

from dwjax._atomic import DRAFT_PREFIX, write_bytes

SWITCH = "DWJAX_CACHE"  # A folder, or "off".
MOST_BYTES = 500_000_000
_COMPILER_FLAGS = ("jax_disable_most_optimizations", "jax_optimization_level", "jax_exec_time_optimization_effort")
_SUFFIX, _JAX_SUFFIX, _DIGEST_BYTES, _DRAFT_SECONDS = ".kernel", "-cache", 32, 3600
# Bytes that this process has written to each folder since it trimmed it. Trimming looks at every entry, so it is done
# at the first write, and then only now and again.
_UNTRIMMED = defaultdict[Path, float](lambda: np.inf)


def _read_source() -> dict[str, bytes]:
    """The text of each of our packages and top-level modules."""
    texts = defaultdict[str, bytes](bytes)
    for path in _FILES:
        text = path.read_bytes().replace(b"\r\n", b"\n")  # So that machines of any kind agree on it.
        texts[path.relative_to(_ROOT).parts[0].removesuffix(".py")] += path.name.encode() + text
    return dict(texts)


def _stamps() -> list[tuple[int, int]]:
    return [(status.st_mtime_ns, status.st_size) for status in map(os.stat, _FILES)]


_ROOT = Path(__file__).parents[1]
_FILES = sorted(_ROOT.rglob("*.py"), key=Path.as_posix)
_STAMPS, _SOURCE = _stamps(), _read_source()


@cache
def source_digest(module: str) -> str:
    """Stands for the source that a module can use: that of its package, and of every package that those name."""
    used = module.split(".")[1:2] if module.startswith("dwjax.") else []
    for package in used:
        named = re.findall(r'(?:from dwjax import |from dwjax\.|load\("dwjax\.)(\w+)', _SOURCE[package].decode())
        used += sorted({*named} & _SOURCE.keys() - {*used})
    return hashlib.sha256(b"".join(_SOURCE[package] for package in sorted(used))).hexdigest()


@cache
def _processor() -> str:
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    except OSError:
        return f"{platform.machine()} {platform.processor()} {platform.node()}"
    return str([line for line in first if line.startswith(("model", "flags", "Features", "CPU ", "cpu family"))])


@cache
def _library_versions() -> list[str]:
    """jaxopt's is looked up, since importing it is slow."""
    return [*(module.__version__ for module in (jax, jaxlib, np, numpyro, scipy)), metadata.version("jaxopt")]


def _setting() -> bytes:
    """All that an executable depends on, besides its kernel and arguments."""
    versions = _library_versions()
    flags = [os.environ.get("XLA_FLAGS"), *map(jax.config.values.get, _COMPILER_FLAGS)]
    return repr([versions, sys.version, _processor(), flags, source_digest(__name__)]).encode()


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
    return root and root / (hashlib.sha256(_setting() + key.encode()).hexdigest()[:40] + _SUFFIX)


def lend_to_jax() -> None:
    """Let JAX's persistent cache keep its code in our folder, unless the user has given it another.

    It knows what a GPU's code depends on. Its key is the traced program, so it is safe for a user's code too.
    """
    if not jax.config.values["jax_compilation_cache_dir"] and (root := folder()):
        _trim(root)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)  # A study has many small kernels.
        jax.config.update("jax_compilation_cache_dir", str(root))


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
    return zlib.decompress(content) if checksum == _checksum(path, content) else None


def write(path: Path, content: bytes) -> None:
    """A full disk only costs the next process some time."""
    with contextlib.suppress(OSError):
        if _stamps() == _STAMPS:  # Else what was compiled may mix two versions.
            packed = zlib.compress(content, 1)  # To a fifth of its size, in a few milliseconds.
            # An entry that a power cut leaves short fails its checksum, so there is no need to wait for the disk.
            write_bytes(path, _checksum(path, packed) + packed, mode=0o600, durable=False)
            _UNTRIMMED[path.parent] += len(packed)
            if _UNTRIMMED[path.parent] > MOST_BYTES / 100:
                _trim(path.parent)


def _trim(root: Path) -> None:
    """Keep the entries that were used last."""
    _UNTRIMMED[root], files = 0, []
    for file in list(os.scandir(root)):
        with contextlib.suppress(OSError):  # Another process may be trimming too.
            status = file.stat()
            if file.name.endswith((_SUFFIX, _JAX_SUFFIX)):
                files.append((status.st_mtime, status.st_size, file.name))
            elif file.name.startswith(DRAFT_PREFIX) and status.st_mtime < time.time() - _DRAFT_SECONDS:
                os.unlink(file)
    total = 0
    for _, size, name in sorted(files, reverse=True):
        total += size
        if total > MOST_BYTES:
            (root / name).unlink(missing_ok=True)


class Nameless(Exception):
    """A user's own function or class can change while its name stays.

    numpyro's distributions have no name either. The order of their leaves differs from one process to the next, so a
    stored executable could take a prior's scale for its mean.
    """


def name_of(value: Any, by_trace: bool = False) -> str:
    """`by_trace` lets a value that has a `traced_identity` go by that."""
    if value is None or type(value) in (bool, int, float, str):
        return repr(value)
    if isinstance(value, PyTreeDef):
        parts = value.node_data(), *value.children()
    elif isinstance(value, tuple | list):
        return f"({','.join(name_of(each, by_trace) for each in value)})"
    elif hasattr(value, "__qualname__"):
        return _global_name(value)
    elif by_trace and hasattr(value, "traced_identity"):
        parts = type(value), value.traced_identity()
    elif hasattr(value, "identity"):
        parts = type(value), value.identity()
    elif dataclasses.is_dataclass(value):
        parts = type(value), *(getattr(value, field.name) for field in dataclasses.fields(value))
    else:
        raise Nameless
    return name_of(parts, by_trace)


def _global_name(value: Any) -> str:
    """With a digest of the source behind it, so that an entry outlives changes to any other."""
    module = str(getattr(value, "__module__", ""))
    name = value.__qualname__
    is_ours = module.partition(".")[0] == "dwjax" and getattr(sys.modules.get(module), name, None) is value
    if not is_ours and value not in (tuple, list, dict, type(None)):
        raise Nameless
    return f"{module}.{name} {source_digest(module)}"
