"""Getting a file's bytes, and the text that they stand for."""

import os
import re
import stat
import sys
import tempfile
from codecs import BOM_UTF16_BE, BOM_UTF16_LE, BOM_UTF32_BE, BOM_UTF32_LE
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from dwjax._files.bytes.grid import TO_SHRINK
from dwjax._files.write import quoted
from dwjax._notes import Note, Remedy

FileOrPath = str | os.PathLike[str] | IO[Any]

_ENCODING_ADVICE = "--encoding if names look wrong"
GUESSED_ENCODING = Note("encoding", "not UTF-8, so read as Windows-1252", (Remedy("give", *[_ENCODING_ADVICE] * 2),))
MAX_FILE_BYTES = 1_000_000_000
_MOST_BYTES_HELD = 100_000_000  # A longer stream waits on disk while its cells are counted.

# UTF-32 comes first because its mark begins with UTF-16's.
_BYTE_ORDER_MARKS = {"utf-32": (BOM_UTF32_LE, BOM_UTF32_BE), "utf-16": (BOM_UTF16_LE, BOM_UTF16_BE)}
_FOREIGN_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF; save the table as CSV or .xlsx",
}
_ESCAPED_TO_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def name_of(source: FileOrPath) -> str:
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else "open file"


@contextmanager
def opened(source: FileOrPath) -> Iterator[tuple[IO[bytes], int, bool]]:
    """The bytes as a file that can be read twice, their number, and whether they are text that we encoded."""
    with ExitStack() as stack:
        if source == "-":
            if sys.stdin is None:
                raise ValueError("it is closed; pipe the data in or name a file")
            source = getattr(sys.stdin, "buffer", sys.stdin)
        if isinstance(source, str | os.PathLike):
            if os.path.isdir(source):
                raise ValueError("this is a folder; name a file in it")
            source = stack.enter_context(open(source, "rb"))
            details = os.fstat(source.fileno())
            if stat.S_ISREG(details.st_mode) and details.st_size:
                _check_size(details.st_size)
                yield source, details.st_size, False
                return
        if not hasattr(source, "read"):
            raise ValueError(f"expected a path or an open file, not a {type(source).__name__}")
        copy = stack.enter_context(tempfile.SpooledTemporaryFile(_MOST_BYTES_HELD))
        yield copy, *_copy(source, copy)


def _copy(source: IO[Any], copy: IO[bytes]) -> tuple[int, bool]:
    size, is_text = 0, False
    try:
        while piece := source.read(1 << 24):
            is_text = isinstance(piece, str)
            size += copy.write(piece.encode("utf-8", "replace") if is_text else piece)
            _check_size(size)
    except UnicodeError:
        raise ValueError("it was opened in the wrong encoding; give its path, or open it in binary mode") from None
    if not size:
        raise ValueError("the file is empty")
    copy.seek(0)
    return size, is_text


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(f"the file is over the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB; {TO_SHRINK}")


def decode(content: bytes | str, encoding: str | None) -> tuple[str, list[Note]]:
    """The text, with plain line ends, and any assumption made on the way."""
    text, notes = (content, []) if isinstance(content, str) else _decode_bytes(content, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    start = text[:4096]
    if len(_CONTROL_CHARACTER.findall(start.replace("\0", ""))) > max(1, len(start) / 50):
        raise ValueError("this is not text or an .xlsx workbook; save it as CSV, or give --encoding")
    # Fixed-width exports pad with NUL. As a space it cannot join two numbers into one.
    # CR CR LF is one line end that was converted twice.
    return text.replace("\0", " ").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes


def _decode_bytes(content: bytes, encoding: str | None) -> tuple[str, list[Note]]:
    for signature, description in _FOREIGN_FORMATS.items():
        if content.startswith(signature):
            raise ValueError(f"the file is {description}")
    chosen = encoding or wide_encoding(content)
    try:
        return content.decode(chosen or "utf-8"), []
    except LookupError:
        raise ValueError(f"--encoding {quoted(chosen)} is not a known text encoding") from None
    except UnicodeError as error:
        if chosen:
            line = content[: getattr(error, "start", 0)].decode(chosen, "replace").count("\n") + 1
            raise ValueError(f"line {line} is not valid {chosen}; give the right --encoding") from None
    # Digits and separators are the same in every code page, so a wrong guess only garbles names.
    return content.decode("utf-8", "surrogateescape").translate(_ESCAPED_TO_CP1252), [GUESSED_ENCODING]


def wide_encoding(content: bytes) -> str | None:
    marked = [encoding for encoding, marks in _BYTE_ORDER_MARKS.items() if content.startswith(marks)]
    even, odd = content[0:4096:2], content[1:4096:2]
    halves = {"utf-16-le": (odd, even), "utf-16-be": (even, odd)}  # Digits and Latin letters have a high byte of 0.
    bare = [name for name, (high, low) in halves.items() if high.count(0) > len(high) / 2 > 5 * low.count(0)]
    return next(iter(marked + bare), None)
