"""From a path to text: size limits, compression and encodings, for every reader."""

from __future__ import annotations

import codecs
import contextlib
import gzip
import io
import re
import sys
import unicodedata
import zipfile
import zlib
from pathlib import Path
from typing import IO

from anmcheck.errors import AnmcheckError
from anmcheck.inputs import limits

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {  # for the bytes that are not UTF-8
    0xDC00 + code: bytes([code]).decode("cp1252", "ignore") or chr(code) for code in range(128, 256)
}
_FENCE = re.compile(r"(?m)^[ \t]*(?:`{3,}|~{3,})[ \t]*[\w{}.+-]*[ \t]*$")
_GZIP = b"\x1f\x8b"
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """Read a file, or standard input for ``-``, and undo gzip."""
    name, most = display_name(path), limit or limits.FILE_BYTES
    try:
        if str(path) == "-":
            content = _read_within(sys.stdin.buffer, most)
        else:
            limits.check_size(name, path.stat().st_size, most)
            with path.open("rb") as file:
                content = _read_within(file, most)
    except OSError as error:
        raise AnmcheckError(f"cannot read {name}: {error.strerror}; check the path") from None
    limits.check_size(name, len(content), most)
    return gunzip(content, name, limit or limits.UNPACKED_BYTES)


def display_name(path: Path) -> str:
    """Name an input in messages."""
    return "standard input" if str(path) == "-" else str(path)


def _read_within(file: IO[bytes], limit: int) -> bytes:
    buffer = io.BytesIO()
    while buffer.tell() <= limit and (chunk := file.read(2**22)):
        buffer.write(chunk)
    return buffer.getvalue()


def gunzip(content: bytes, name: str, limit: int) -> bytes:
    """Undo gzip, if the content has it. It is measured first, so that a bomb costs no memory."""
    if not content.startswith(_GZIP):
        return content
    try:
        limits.check_size(name, _gzip_size(io.BytesIO(content), limit), limit, "unpacks to")
        return gzip.decompress(content)
    except (OSError, EOFError, zlib.error):
        raise AnmcheckError(f"{name} is a damaged or incomplete gzip file; copy it again") from None


def _gzip_size(packed: IO[bytes], limit: int) -> int:
    """Return the unpacked size, or the first size past the limit."""
    with gzip.open(packed) as file:
        while file.tell() <= limit and file.read(2**22):
            pass
        return file.tell()


def open_zip(content: bytes, name: str) -> zipfile.ZipFile:
    """Open a zip (or xlsx) that unpacks to within the limit, any gzip inside it included."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except ZIP_ERRORS:
        raise AnmcheckError(f"{name} is a damaged or incomplete zip file; copy it again") from None
    limit, size = limits.UNPACKED_BYTES, sum(member.file_size for member in archive.infolist())
    for member in archive.infolist():
        limits.check_size(name, size, limit, "unpacks to")
        # A damaged member is reported when it is read.
        with contextlib.suppress(*ZIP_ERRORS), archive.open(member) as file:
            if file.read(2) == _GZIP:
                file.seek(0)
                size += _gzip_size(file, limit) - member.file_size
    limits.check_size(name, size, limit, "unpacks to")
    return archive


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """Return the text, with plain line ends and composed accents, and a note on any guess."""
    notes = []
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise AnmcheckError(f"unknown encoding {encoding!r}; try utf-8, cp1252 or cp1251") from None
    except UnicodeError:
        if encoding:
            raise AnmcheckError(f"{name} is not valid {encoding} text; give --encoding") from None
        # A legacy code page changes only the spelling of names, never a number.
        text = content.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
        notes.append("the file is not UTF-8 and was read as Windows-1252 (see --encoding)")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text or re.search("[\x01-\x08\x0e-\x19]", text[:4096]):
        raise AnmcheckError(f"{name} is not a text file; save it as CSV, xlsx or Parquet")
    if "\r" in text:
        text = re.sub("\r\r\n|\r\n|\r", "\n", text)
    return text if text.isascii() else unicodedata.normalize("NFC", text), notes


def unfenced(text: str) -> str:
    """Return what a Markdown fence holds, if the text has one. Lines keep their numbers."""
    fences = list(_FENCE.finditer(text)) if "```" in text or "~~~" in text else []
    if len(fences) != 2:
        return text
    return "\n" * text.count("\n", 0, fences[0].end()) + text[fences[0].end() : fences[1].start()]


def read_text(path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """Read a small text file: a graph or knowledge. Also returns a note on any guess.

    The `encoding` may be meant for the data beside it, so a file that proves its own keeps that.
    """
    content = read_bytes(path, limits.GRAPH_BYTES)
    with contextlib.suppress(UnicodeError):
        if _marked_encoding(content) or not content.decode("utf-8").isascii():
            encoding = None
    return decode(content, display_name(path), encoding)


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if abs(even - odd) > len(content[:2000]) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
