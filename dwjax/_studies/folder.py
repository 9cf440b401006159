"""A study's folder: study.json, and one .npz file for each finished block. The format is in docs/architecture.md."""

from __future__ import annotations

import hashlib
import io
import itertools
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dwjax._atomic import DRAFT_PREFIX, write_bytes
from dwjax._errors import InputError
from dwjax._studies.design import STREAMS, Block
from dwjax._studies.executors import STAMP
from dwjax._studies.growth import Manifest, first_difference, places_of
from dwjax._studies.manifest import UNSAID
from dwjax._studies.outcomes import Outcomes

FORMAT = 4
_MANIFEST = "study.json"


class DamagedBlock(InputError):
    pass


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        try:
            stored = json.loads((self.path / _MANIFEST).read_bytes())
            version = stored["format"]
            if version in range(1, FORMAT + 1) and _digest(_sealed(stored)) != stored["digest"]:
                raise KeyError
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{path} is not a study folder: it has no {_MANIFEST}") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.path / _MANIFEST} is damaged; restore it, or use a new folder") from None
        if version not in range(1, FORMAT + 1):
            raise InputError(f"{path} has study format {version}, and this dwjax reads up to {FORMAT}; upgrade dwjax")
        self._stored, self._has_grown = stored, False
        self.is_from_this_code = stored.get("code") == STAMP
        self.manifest: Manifest = UNSAID | stored["design"]
        # What the blocks were written with. It stays as it is when the folder grows.
        self._blocks = stored.get("blocks") or _as_begun(version, stored["digest"], self.manifest)
        self.format: int = self._blocks["format"]

    @staticmethod
    def exists(path: str | os.PathLike[str] | None) -> bool:
        return path is not None and (Path(path) / _MANIFEST).exists()

    @classmethod
    def has_cells(cls, path: str | os.PathLike[str] | None, manifest: Manifest) -> bool:
        """Whether it has as many already."""
        return path is not None and cls.exists(path) and len(cls(path).manifest["cells"]) >= len(manifest["cells"])

    @classmethod
    def format_at(cls, path: str | os.PathLike[str] | None) -> int:
        """A study goes on in the format that it began with."""
        return cls(path).format if path is not None and cls.exists(path) else STREAMS

    @classmethod
    def for_design(
        cls, path: str | os.PathLike[str], manifest: Manifest, fingerprint: Callable[[int], list[float]]
    ) -> Folder:
        """Open the folder, or create it. One that holds anything else is refused and left as it is.

        `fingerprint` takes the place of a cell. It is always that of the cell with which the folder began.
        """
        root = Path(path)
        if not cls.exists(root):
            if root.exists() and not (root.is_dir() and all(p.name.startswith(DRAFT_PREFIX) for p in root.iterdir())):
                raise InputError(f"{path} is neither a study folder nor empty; choose another")
            design = manifest | {"fingerprint": fingerprint(0)}
            root.mkdir(parents=True, exist_ok=True)
            _write(root, design, _as_begun(STREAMS, _digest(design), design), STAMP)
            return cls(path)
        folder = cls(path)
        places = places_of(folder.manifest, manifest)
        manifest = manifest | {"fingerprint": fingerprint(places[folder._blocks["cells"].index(0)] or 0)}
        if detail := first_difference(folder.manifest, manifest):
            if folder.format == 1 and detail.startswith("prior:"):
                detail = "it has the earlier default prior, which is now priors='narrow' if you give no other"
            raise InputError(f"{path} holds a study of another design ({detail}); choose another folder")
        if places != list(range(len(manifest["cells"]))) or manifest["replicates"] > folder.manifest["replicates"]:
            folder._grow(manifest, places)
        return folder

    def _grow(self, manifest: Manifest, places: list[Any]) -> None:
        """In memory. The stored cells keep their blocks' sizes, and the numbers in their files' names."""
        sizes = dict(zip(places, self.manifest["block_sizes"], strict=True))
        numbers, unused = dict(zip(places, self._blocks["cells"], strict=True)), itertools.count(len(places))
        cells = [numbers[place] if place in numbers else next(unused) for place in range(len(manifest["cells"]))]
        ends = {*self._blocks["ends"], self.manifest["replicates"]} - {manifest["replicates"]}
        self._blocks = self._blocks | {"cells": cells, "ends": sorted(ends)}
        block_sizes = [sizes.get(place, size) for place, size in enumerate(manifest["block_sizes"])]
        self.manifest = manifest | {"block_sizes": block_sizes, "fingerprint": self.manifest["fingerprint"]}
        self._has_grown = True

    def record_growth(self) -> None:
        if self._has_grown:
            _write(self.path, self.manifest, self._blocks, self._stored.get("code"))

    def earlier_block(self, block: Block) -> Block | None:
        """What this block was before the folder grew, if that was shorter and is still there."""
        shorter = [block._replace(size=end - block.first) for end in self._ends_within(block)]
        return next(filter(self.has, shorter), None)

    def _ends_within(self, block: Block) -> list[int]:
        return [end for end in self._blocks["ends"] if block.first < end < block.first + block.size]

    def drafts(self) -> list[Path]:
        """Blocks that are being written, or were when a run was killed."""
        return list(self.path.glob(f"{DRAFT_PREFIX}*.tmp"))

    def _file(self, block: Block) -> Path:
        """A block that has grown gets a new name, so the shorter one is safe until it is finished."""
        grown = f"-to{block.first + block.size:09d}" if self._ends_within(block) else ""
        return self.path / f"cell{self._blocks['cells'][block.cell]:04d}-from{block.first:09d}{grown}.npz"

    def _label(self, block: Block) -> str:
        return f"{self._blocks['label']} {self._blocks['cells'][block.cell]} {block.first} {block.size}"

    def has(self, block: Block) -> bool:
        return self._file(block).exists()

    def read(self, block: Block) -> Outcomes:
        content = self._file(block).read_bytes()
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
                if str(arrays["label"]) != self._label(block):
                    raise InputError("it belongs to another study or block")
                outcomes = Outcomes(*(arrays[name] for name in Outcomes._fields[: 5 if self.format > 2 else 4]))
                outcomes = outcomes._replace(pvalues=arrays["pvalues"] if self.manifest["tests"] else None)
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
        if not self.manifest["tests"]:
            del arrays["pvalues"]
        np.savez(content, label=self._label(block), **arrays)
        try:
            write_bytes(self._file(block), content.getvalue())
        except OSError as error:
            advice = "the finished blocks are safe, and the same call resumes from them"
            raise OSError(error.errno, f"{error.strerror}: cannot save a block in {self.path}; {advice}") from None
        while earlier := self.earlier_block(block):
            self._file(earlier).unlink()


def _as_begun(block_format: int, label: str, design: Manifest) -> dict[str, Any]:
    """`cells` are the numbers in the files' names, and `ends` the numbers of replicates that it has grown from."""
    return {"format": block_format, "label": label, "cells": list(range(len(design["cells"]))), "ends": []}


def _write(root: Path, design: Manifest, blocks: dict[str, Any], code: str | None) -> None:
    content = {"format": FORMAT, "design": design, "blocks": blocks, "code": code}
    write_bytes(root / _MANIFEST, json.dumps(content | {"digest": _digest(_sealed(content))}, indent=1).encode())


def _sealed(stored: dict[str, Any]) -> Any:
    """What the digest is of."""
    return [stored["design"], stored["blocks"]] if stored["format"] > 3 else stored["design"]


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
