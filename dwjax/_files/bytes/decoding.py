"""From a file's bytes to text."""

from __future__ import annotations

import re

import chardet

from dwjax._errors import InputError
from dwjax._files.write import quoted
from dwjax._notes import Note, Remedy

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# What Windows saves in: western and central Europe, Cyrillic, Chinese and Japanese. A table has few letters to go by,
# so among all that chardet knows it often picks a rare encoding.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "gb18030", "cp932")
_IF_WRONG = Remedy("give", "--encoding if names look wrong", "--encoding if names look wrong")
_FOREIGN_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF; save the table as CSV or .xlsx",
}
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def encoding_of(content: bytes) -> str:
    guess = chardet.detect(content, max_bytes=len(content), include_encodings=("ascii", *_UNICODE, *_CODE_PAGES))
    return guess["encoding"] or "utf-8"  # chardet takes text that is padded with NUL for binary.


def decode(content: bytes, encoding: str | None) -> tuple[str, list[Note]]:
    """The text, with plain line ends, and a note if a code page was guessed."""
    for signature, description in _FOREIGN_FORMATS.items():
        if content.startswith(signature):
            raise InputError(f"the file is {description}")
    name = encoding or encoding_of(content)
    try:
        text = content.decode(name)
    except LookupError:
        raise InputError(f"--encoding {quoted(name)} is not a known text encoding") from None
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].decode(name, "replace").count("\n") + 1
        raise InputError(f"line {line} is not valid {name}; save it as CSV, or give the right --encoding") from None
    is_guessed = encoding is None and name.lower() not in ("ascii", *_UNICODE)
    return _plain(text), [Note("encoding", f"not UTF-8, so read as {name}", (_IF_WRONG,))] if is_guessed else []


def _plain(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a")
    start = text[:4096]
    if len(_CONTROL_CHARACTER.findall(start.replace("\0", ""))) > max(1, len(start) / 50):
        raise InputError("this is not text or an .xlsx workbook; save it as CSV, or give --encoding")
    # Fixed-width exports pad with NUL. As a space it cannot join two numbers into one.
    # CR CR LF is one line end that was converted twice.
    return text.replace("\0", " ").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
