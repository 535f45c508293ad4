"""Reads a JSON Lines file, so that one bad line spoils no other."""

import json
import re
import sys
from pathlib import Path
from typing import Any

from loadstone_tools.errors import UserError

MAX_FILE_BYTES = 64_000_000
_UNDECODED = re.compile("[\udc80-\udcff]")


def read_lines(path: Path) -> list[tuple[int, str]]:
    """The lines that are not blank, with their numbers. `-` is standard input."""
    try:
        with sys.stdin.buffer if str(path) == "-" else path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise UserError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise UserError(f"{path}: larger than {MAX_FILE_BYTES // 10**6} MB; split it")
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape")
    except UnicodeError:
        raise UserError(f"{path}: not valid {encoding} text; save it as UTF-8") from None
    # Joined files carry a byte-order mark each, and DOS tools end a file with Ctrl-Z.
    lines = (line.strip("\ufeff\x1a\0 \t") for line in re.split("\r\n|\r|\n", text))
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line]
    if not numbered:
        raise UserError(f"{path}: is empty; expected one JSON problem a line")
    return _as_one_document(numbered) or numbered


def _as_one_document(numbered: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The problems of a file that is one indented object, or one list of them."""
    text = " ".join(line for _, line in numbered)
    try:
        document = parse_json(text)
    except UserError:
        return []
    if isinstance(document, dict):
        return [(numbered[0][0], text)]
    if isinstance(document, list) and all(isinstance(item, dict) for item in document):
        return [(number, json.dumps(item)) for number, item in enumerate(document, 1)]
    return []


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise UserError(f"{key[:40]}: given twice")
        values[key] = value
    return values


def _number(text: str) -> float:
    """Data frames write whole numbers as 500.0, and people write 1e9."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def parse_json(line: str) -> Any:
    if _UNDECODED.search(line):
        raise UserError("not valid UTF-8; save the file as UTF-8")
    try:
        return json.loads(line, object_pairs_hook=_without_repeats, parse_float=_number)
    except json.JSONDecodeError as error:
        raise UserError(f"not valid JSON: {error.msg}, column {error.colno}") from None
    except (ValueError, RecursionError):
        raise UserError("not usable JSON: a number too long, or nesting too deep") from None
