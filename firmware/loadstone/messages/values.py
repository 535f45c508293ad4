"""Views of the values in a JSON message.

`document` checks a whole message; the other functions take views of checked values.
"""

import json

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.messages.characters import (
    NEW_LINE,
    OBJECT,
    QUOTE,
    RETURN,
    SPACE,
    TAB,
)
from loadstone.messages.scan import blank, last_key, skip, string_end

if False:  # typing only
    from collections.abc import Sequence
    from typing import TypeAlias

    Bytes: TypeAlias = bytes | bytearray | memoryview

BYTE_ORDER_MARK = b"\xef\xbb\xbf"
LONGEST_TEXT = const(200)


def trimmed(buffer: "Bytes", start: int, end: int) -> memoryview:
    """A view of a message without its byte-order mark and outer white space."""
    view = memoryview(buffer)[start:end]
    start = blank(view, 3 if view[:3] == BYTE_ORDER_MARK else 0, len(view))
    end = len(view)
    while end > start and view[end - 1] in (SPACE, NEW_LINE, RETURN, TAB):
        end -= 1
    return view[start:end]


def document(view: memoryview) -> memoryview:
    """The same view, if it holds one valid JSON value."""
    end = skip(view, 0, len(view), None)
    if end != len(view):
        fault = max(end, -1 - end)
        at = last_key(view, fault)
        raise invalid(text(view[at : string_end(view, at, fault)]) if at >= 0 else "", fault)
    return view


@seldom
def invalid(key: str, fault: int) -> ValueError:
    where = key and key + ": "
    return ValueError("%sinvalid JSON at byte %d (UTF-8, at most 16 levels)" % (where, fault))


@seldom
def no_object(keys: "Sequence[str]") -> ValueError:
    return ValueError("must be a JSON object with " + ", ".join(keys))


def members(view: memoryview, keys: "Sequence[str]", only: bool = False) -> "dict[str, memoryview]":
    """The values of `keys` in an object. A repeated key's last value counts."""
    if view[0] != OBJECT:
        raise no_object(keys)
    found = {}
    end = len(view)
    at = blank(view, 1, end)
    while at < end - 1:
        after = string_end(view, at, end)
        key = text(view[at:after])
        at = blank(view, blank(view, after, end) + 1, end)
        after = skip(view, at, end, None)
        if key in keys:
            found[key] = view[at:after]
        elif only:
            raise ValueError("%s: unknown key; allowed are %s" % (key, ", ".join(keys)))
        at = blank(view, blank(view, after, end) + 1, end)
    return found


@seldom
def known_members(
    buffer: "Bytes", start: int, end: int, keys: "Sequence[str]"
) -> "dict[str, memoryview] | None":
    """The `members` of a whole message, which is checked; None if it is empty."""
    view = trimmed(buffer, start, end)
    return members(document(view), keys) if view else None


def text(view: "Bytes") -> str:
    """A string's content, or else the value as written; "?" if too long or not UTF-8."""
    try:
        if len(view) <= LONGEST_TEXT:
            written = str(view, "utf-8")
            if view[0] != QUOTE:
                return written
            # Encoding refuses half of a surrogate pair, which could not be published.
            if string_end(view, 0, len(view)) == len(view):
                return json.loads(written).encode().decode() if "\\" in written else written[1:-1]
    except ValueError:
        pass
    return "?"
