"""The owner's side of the update messages, which loadstone.update.messages describes."""

import hashlib
import hmac
import secrets
import struct
from collections.abc import Mapping

from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from pydantic import BaseModel, ValidationError

from loadstone.update import messages
from loadstone_tools.owner.deploy.keys import Key

PIECE_BYTES = 1920

# A request's kind and body.
Step = tuple[int, bytes]


class Status(BaseModel):
    """What a board says in each reply. A later version may say more."""

    id: str
    version: str
    mode: str
    challenge: str
    machine: str
    mpy: int
    # The last update that arrived whole.
    update: str | None
    outcome: str | None
    # The one that is arriving.
    receiving: str = ""
    steps: int = 0
    error: str | None = None


def question() -> bytes:
    return bytes((messages.FORMAT, messages.ASK)) + secrets.token_bytes(16)


def seal(key: Key, challenge: str, kind: int, body: bytes = b"") -> bytes:
    request_id = secrets.token_bytes(16)
    padder = padding.PKCS7(algorithms.AES.block_size).padder()
    cipher = Cipher(algorithms.AES(key.for_bodies), modes.CBC(request_id)).encryptor()
    secret = cipher.update(padder.update(body) + padder.finalize()) + cipher.finalize()
    message = bytes((messages.FORMAT, kind)) + request_id + secret
    return message + _tag(key, b"request" + bytes.fromhex(challenge) + message)


def answers(request: bytes, reply: bytes) -> bool:
    """Whether `reply` claims to be the reply to `request`."""
    return reply[1:17] == request[2 : messages.HEAD_BYTES]


def open_reply(key: Key, request: bytes, reply: bytes) -> Status | None:
    """None unless a holder of `key` made this reply for this request."""
    message, tag = reply[: -messages.TAG_BYTES], reply[-messages.TAG_BYTES :]
    if answers(request, message) and hmac.compare_digest(tag, _tag(key, b"reply" + message)):
        try:
            return Status.model_validate_json(message[17:].decode(errors="replace"))
        except ValidationError:
            pass
    return None


def steps(update_id: str, files: Mapping[str, bytes]) -> list[Step]:
    size = struct.pack(">IH", sum(map(len, files.values())), len(files))
    found = [(messages.BEGIN, bytes.fromhex(update_id) + size)]
    for name, content in files.items():
        head = struct.pack(">I", len(content)) + hashlib.sha256(content).digest()
        found.append((messages.FILE, head + name.encode()))
        for at in range(0, len(content), PIECE_BYTES):
            found.append((messages.DATA, content[at : at + PIECE_BYTES]))
    return [*found, (messages.FINISH, b"")]


def _tag(key: Key, message: bytes) -> bytes:
    return hmac.digest(key.for_tags, message, "sha256")
