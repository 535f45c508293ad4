"""Bytes to text: the one place that knows about encodings, line ends and the size limit."""

import codecs
import re
import sys
from pathlib import Path

from loadstone_tools.byte_order import wide_encoding
from loadstone_tools.errors import UserError
from loadstone_tools.feeds.options import ReadOptions

MAX_BYTES = 32_000_000

_NOT_TEXT = (
    (b"PK\x03\x04", "a spreadsheet or a zip archive: save it as CSV, or unpack it"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook: save it as CSV"),
    (b"\x1f\x8b", "compressed with gzip: unpack it"),
    (b"%PDF", "a PDF document: export the data as CSV"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"'](?!utf)([\w-]+)", re.IGNORECASE)
_FENCED = re.compile(r"\A\s*```\w*\n(.*)\n```\s*\Z", re.DOTALL)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("loadstone-1252", _as_windows_1252)


def read_bytes(path: Path) -> bytes:
    """The file's content; `-` is standard input."""
    try:
        if str(path) == "-":
            return sys.stdin.buffer.read(MAX_BYTES + 1)
        with open(path, "rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot be read: {error.strerror}") from None


def decode(data: bytes, options: ReadOptions) -> str:
    """Text with newline line ends, and without byte-order mark, NULs or Markdown fence."""
    if len(data) > MAX_BYTES:
        raise UserError(f"is larger than {MAX_BYTES // 10**6} MB; export fewer years or areas")
    for magic, advice in _NOT_TEXT:
        if data.startswith(magic):
            raise UserError(f"is {advice}")
    encoding = _encoding(data, options)
    try:
        # Only names and the euro sign lie outside ASCII, so the commonest code page will do.
        text = data.decode(encoding, "loadstone-1252" if encoding == "utf-8" else "strict")
    except LookupError:
        raise UserError(f"unknown encoding {encoding!r}; pass one like --encoding cp1250") from None
    except UnicodeError:
        raise UserError(f"is cut short or not {encoding}; --encoding names another") from None
    text = text.replace("\ufeff", "").replace("\0", "").replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _FENCED.match(text):
        text = "\n" + fenced[1]
    if not text.strip():
        raise UserError("is empty")
    return text


def _encoding(data: bytes, options: ReadOptions) -> str:
    if wide := wide_encoding(data):
        return wide
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8"
    if options.encoding:
        return options.encoding
    if declared := _DECLARED.match(data):
        return declared[1].decode()
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[offset:16:2] == bytes(8):
            return encoding
    return "utf-8"
