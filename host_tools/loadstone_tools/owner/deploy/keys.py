"""A board's update key, and where this computer keeps it."""

import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path

import typer

from loadstone_tools.errors import UserError

FOLDER_VARIABLE = "LOADSTONE_KEYS"
_HEADER = ["loadstone-key", "1"]
_KEY_BYTES = 32
_LONGEST_FILE_BYTES = 4096


@dataclass(frozen=True)
class Key:
    for_tags: bytes = field(repr=False)
    for_bodies: bytes = field(repr=False)

    @classmethod
    def new(cls) -> "Key":
        return cls(secrets.token_bytes(_KEY_BYTES), secrets.token_bytes(_KEY_BYTES))

    @classmethod
    def parse(cls, data: bytes) -> "Key | None":
        # Dropping all but ASCII also reads a copy that an editor saved as UTF-16 or with a BOM.
        words = data.replace(b"\0", b"").decode("ascii", "ignore").split()
        try:
            halves = [bytes.fromhex(word) for word in words[2:]]
        except ValueError:
            return None
        whole = words[:2] == _HEADER and list(map(len, halves)) == [_KEY_BYTES] * 2
        return cls(*halves) if whole else None

    def __bytes__(self) -> bytes:
        return " ".join([*_HEADER, self.for_tags.hex(), self.for_bodies.hex()]).encode() + b"\n"


class KeyFile:
    """A new key waits beside the old one until the board is known to hold it."""

    def __init__(self, home_id: str, path: Path | None = None) -> None:
        folder = os.environ.get(FOLDER_VARIABLE) or Path(typer.get_app_dir("loadstone"), "keys")
        self.path = path or Path(folder, f"{home_id}.key")
        self._waiting = self.path.with_name(self.path.name + ".new")

    def keys(self) -> list[Key]:
        """Those that the board may hold."""
        return [key for path in (self.path, self._waiting) if (key := _read(path))]

    def require_keys(self) -> list[Key]:
        if found := self.keys():
            return found
        what = "is not a Loadstone key" if self.path.exists() else "does not exist"
        raise UserError(
            f"{self.path} {what}. Copy it from the computer that deployed this board, name it "
            "with --key-file, or deploy once by cable"
        )

    def propose(self, key: Key) -> None:
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._waiting.unlink(missing_ok=True)
            self._waiting.touch(mode=0o600)
            with self._waiting.open("wb") as file:
                file.write(bytes(key))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise UserError(
                f"cannot keep the board's key in {self.path}: {error.strerror}. "
                "Name another place with --key-file"
            ) from None

    def settle(self, key: Key) -> None:
        """The board holds `key`. The one before it is set aside: it may be another board's."""
        if _read(self._waiting) != key:
            return
        if self.path.exists() and _read(self.path) != key:
            self.path.replace(self.path.with_name(f"{self.path.name}.old-{secrets.token_hex(4)}"))
        self._waiting.replace(self.path)

    def move_to(self, other: "KeyFile") -> None:
        key = self.require_keys()[0]
        other.propose(key)
        other.settle(key)
        self.path.unlink(missing_ok=True)


def _read(path: Path) -> Key | None:
    try:
        with path.open("rb") as file:
            return Key.parse(file.read(_LONGEST_FILE_BYTES))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise UserError(f"cannot read {path}: {error.strerror}") from None
