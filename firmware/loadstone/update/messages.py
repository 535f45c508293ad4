"""The envelope of requests and replies, format 1. Any transport can carry them.

A request is the format (1 byte), its kind (1), a random id (16), its body under AES-256-CBC with
the id as IV, and an HMAC-SHA256 of "request", the board's challenge and all before it (32). The
challenge is drawn anew after each request that passes, so none passes twice.

A reply is the format, the request's id, the board's status as JSON, and an HMAC-SHA256 of "reply"
and all before it.
"""

import hashlib
import json
import os
import sys

from loadstone._viper import const
from loadstone.update import records

FORMAT = const(1)
HEAD_BYTES = const(18)
TAG_BYTES = const(32)
LONGEST_BYTES = const(2048)

ASK = const(0)  # Only wants the status, and needs neither body nor tag.
OPEN = const(1)
CLOSE = const(2)
NEW_KEY = const(3)
BEGIN = const(4)
FILE = const(5)
DATA = const(6)
FINISH = const(7)

_HASH_BLOCK_BYTES = const(64)

# All zeros until the first request. By then the radio is on, which the chip's randomness needs.
_challenge = bytearray(16)


def keys() -> "tuple[bytes, bytes]":
    """For the HMAC, and for AES. A board without its key raises ValueError."""
    _, _, for_tags, for_bodies = records.read(records.KEY).split()
    return bytes.fromhex(for_tags), bytes.fromhex(for_bodies)


def hmac(key: bytes, *parts: "bytes | bytearray") -> bytes:
    """RFC 2104 with SHA-256, which the stock image lacks."""
    for pad in 0x36, 0x5C:
        digest = hashlib.sha256(
            bytes(byte ^ pad for byte in key + bytes(_HASH_BLOCK_BYTES - len(key)))
        )
        for part in parts:
            digest.update(part)
        tag = digest.digest()
        parts = (tag,)
    return tag


def accept(request: bytes) -> int:
    """The request's kind if the owner made it for the present challenge, and otherwise ASK."""
    passed = False
    if any(_challenge) and len(request) >= HEAD_BYTES + TAG_BYTES and request[0] == FORMAT:
        tag = hmac(keys()[0], b"request", _challenge, request[:-TAG_BYTES])
        # The time that this takes does not tell how many bytes are right.
        passed = not sum(ours ^ theirs for ours, theirs in zip(tag, request[-TAG_BYTES:]))
    if passed or not any(_challenge):
        _challenge[:] = os.urandom(16)
    return request[1] if passed else ASK


def reply(request: bytes, status: "dict[str, object]") -> bytes:
    """`status` has the home's `id`, the `version` and the `mode`. This adds the rest."""
    status["challenge"] = _challenge.hex()
    status["update"], status["outcome"] = records.last_update()
    status["machine"] = getattr(sys.implementation, "_machine", "")
    status["mpy"] = getattr(sys.implementation, "_mpy", 0)
    message = bytes((FORMAT,)) + request[2:HEAD_BYTES] + json.dumps(status).encode()
    return message + hmac(keys()[0], b"reply", message)
