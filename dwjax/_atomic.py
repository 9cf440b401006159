"""Replacing a file in one step."""

from __future__ import annotations

import os
import secrets
import shutil
from pathlib import Path

DRAFT_PREFIX = ".dwjax-"


def write_bytes(path: str | os.PathLike[str], content: bytes, mode: int | None = None, durable: bool = True) -> None:
    """Whatever happens, the path holds either its earlier content or all of the new.

    Unless it is `durable`, that is not promised if the machine itself stops.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        Path(path).write_bytes(content)  # A pipe or a device must not be replaced by a file.
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f"{DRAFT_PREFIX}{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            if mode is not None:
                draft.chmod(mode)
            elif target.exists():
                shutil.copymode(target, draft)
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        if os.path.exists(draft):
            draft.unlink()
