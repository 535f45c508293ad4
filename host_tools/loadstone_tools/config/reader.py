"""Reads a TOML file however it was saved. Errors never quote a line: it may hold a password."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from loadstone_tools.byte_order import wide_encoding
from loadstone_tools.errors import UserError

MAX_BYTES = 256 * 1024

_HINTS = (
    (r"[“”„‘’]", 'use straight quotes (")'),
    (r"[\u00a0\u202f\u200b\ufeff]", "the line holds an invisible character: type it again"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands separator"),
    (r"=\s*\d\d?:\d\d", 'put a time in quotes: "07:00"'),
    (r"=\s*(True|False|TRUE|FALSE|yes|no|on|off)\s*(#|$)", "write true or false"),
    (r'=\s*"[^"]*\\', "put text with a backslash in single quotes"),
    (r"=\s*-?[\d.]+ ?[A-Za-z°%]+\s*(#|$)", "write a number without its unit, and text in quotes"),
    (r"^\s*[\w-]+\s*:", "write key = value"),
    (r"""^[^=]*=\s*[^\s"'\[{]""", "put text in quotes"),
)


def read_document(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise UserError(f"{path} does not exist. `loadstone init` writes a home's file") from None
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise UserError(f"{path} is larger than {MAX_BYTES // 1024} KB, so it is no home's file")
    encoding = wide_encoding(raw) or "utf-8-sig"
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return _parse(path, raw.decode(encoding))
    except UnicodeDecodeError:
        # An unknown code page does no harm as long as only comments depend on it.
        document = _parse(path, raw.decode("latin-1"))
        if json.dumps(document, default=str, ensure_ascii=False).isascii():
            return document
        raise UserError(
            f"{path} has accented text in an unknown encoding: save it as UTF-8"
        ) from None


def _parse(path: Path, text: str) -> dict[str, Any]:
    lines = re.split(r"\r*\n|\r", text.rstrip("\x1a"))
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise UserError(f"{path} is nested too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = lines[int(found[1]) - 1] if found else ""
        hint = next((f"\n  fix: {fix}" for shape, fix in _HINTS if re.search(shape, line)), "")
        if "overwrite" in str(error) or "twice" in str(error):
            hint = "\n  fix: a key or table may appear only once"
        raise UserError(f"{path} is not valid TOML: {error}{hint}") from None
