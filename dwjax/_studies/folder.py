"""A study's folder: study.json, and one .npz file for each finished block. The format is in docs/studies.md."""

from __future__ import annotations

import hashlib
import io
import json
import os
from pathlib import Path

import numpy as np

from dwjax._atomic import DRAFT_PREFIX, write_bytes
from dwjax._errors import InputError
from dwjax._studies.design import FORMAT, Block
from dwjax._studies.executors import STAMP
from dwjax._studies.manifest import UNSAID, Manifest, first_difference
from dwjax._studies.outcomes import Outcomes

_MANIFEST = "study.json"
_DIFFERENCES = {"cells": "true values or sample sizes", "covariates": "the frame's covariates"}
_DIFFERENCES["fingerprint"] = "own estimators, intervals, simulate, family or priors"


class DamagedBlock(InputError):
    pass


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        try:
            stored = json.loads((self.path / _MANIFEST).read_bytes())
            version = stored["format"]
            if version in range(1, FORMAT + 1) and _digest(stored["design"]) != stored["digest"]:
                raise KeyError
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{path} is not a study folder: it has no {_MANIFEST}") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.path / _MANIFEST} is damaged; restore it, or use a new folder") from None
        if version not in range(1, FORMAT + 1):
            raise InputError(f"{path} has study format {version}, and this dwjax reads up to {FORMAT}; upgrade dwjax")
        self.format, self._digest = version, stored["digest"]
        self.is_from_this_code = stored.get("code") == STAMP
        self.manifest: Manifest = UNSAID | stored["design"]

    @classmethod
    def format_at(cls, path: str | os.PathLike[str] | None) -> int:
        """A study goes on in the format that it began with."""
        return cls(path).format if path is not None and (Path(path) / _MANIFEST).exists() else FORMAT

    @classmethod
    def for_design(cls, path: str | os.PathLike[str], manifest: Manifest) -> Folder:
        """Open the folder, or create it. One that holds anything else is refused and left as it is."""
        root = Path(path)
        if not (root / _MANIFEST).exists():
            if root.exists() and not (root.is_dir() and all(p.name.startswith(DRAFT_PREFIX) for p in root.iterdir())):
                raise InputError(f"{path} is neither a study folder nor empty; choose another")
            root.mkdir(parents=True, exist_ok=True)
            content = {"format": FORMAT, "digest": _digest(manifest), "design": manifest, "code": STAMP}
            write_bytes(root / _MANIFEST, json.dumps(content, indent=1).encode())
        folder = cls(path)
        if key := first_difference(folder.manifest, manifest):
            detail = _DIFFERENCES.get(key) or f"{key}: {folder.manifest[key]}, not {manifest[key]}"
            if folder.format == 1 and key == "prior":
                detail = "it has the earlier default prior, which is now priors='narrow' if you give no other"
            raise InputError(f"{path} holds a study of another design ({detail}); choose another folder")
        return folder

    def drafts(self) -> list[Path]:
        """Blocks that are being written, or were when a run was killed."""
        return list(self.path.glob(f"{DRAFT_PREFIX}*.tmp"))

    def _file(self, block: Block) -> Path:
        return self.path / f"cell{block.cell:04d}-from{block.first:09d}.npz"

    def _label(self, block: Block) -> str:
        return f"{self._digest} {block.cell} {block.first} {block.size}"

    def has(self, block: Block) -> bool:
        return self._file(block).exists()

    def read(self, block: Block) -> Outcomes:
        content = self._file(block).read_bytes()
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
                if str(arrays["label"]) != self._label(block):
                    raise InputError("it belongs to another study or block")
                outcomes = Outcomes(*(arrays[name] for name in Outcomes._fields[: 5 if self.format > 2 else 4]))
                # Earlier formats have one count for all the kinds, which were all built on the same refits.
                by_kind = outcomes.bootstrap_failed if self.format > 2 else outcomes.bootstrap_failed[:, None]
                return outcomes._replace(bootstrap_failed=np.broadcast_to(by_kind, outcomes.limits.shape[:2]))
        except MemoryError:
            raise
        except Exception as error:  # A damaged archive can fail in any of several libraries.
            raise DamagedBlock(f"the block {self._file(block)} is damaged ({str(error)[:80]})") from None

    def write(self, block: Block, outcomes: Outcomes) -> None:
        content, arrays = io.BytesIO(), outcomes._asdict()
        if self.format < 3:
            arrays["bootstrap_failed"] = arrays["bootstrap_failed"].max(1, initial=0)
            del arrays["errors"]
        np.savez(content, label=self._label(block), **arrays)
        try:
            write_bytes(self._file(block), content.getvalue())
        except OSError as error:
            advice = "the finished blocks are safe, and the same call resumes from them"
            raise OSError(error.errno, f"{error.strerror}: cannot save a block in {self.path}; {advice}") from None


def _digest(manifest: Manifest) -> str:
    return hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()[:16]
