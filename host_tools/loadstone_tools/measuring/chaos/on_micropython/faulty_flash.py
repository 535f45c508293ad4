"""The simulator's lockstep board, with saves that can be cut short or refused.

The host sets a trap by writing the file `trap`: "cut" or "full", and a number of bytes.
"""

import sys

from loadstone.control import store

if False:  # typing only
    from typing import Any


class _Save:
    def __init__(self, path: str) -> None:
        with open("trap") as trap:
            self._trap, left = trap.read().split()
        self._left = int(left)
        self._written = 0
        self._file = open(path, "wb")  # noqa: SIM115
        print("saving")

    def __enter__(self) -> "_Save":
        return self

    def write(self, data: "Any") -> None:
        data = bytes(data)
        if self._trap != "none" and self._written + len(data) > self._left:
            self._file.write(data[: self._left - self._written])
            self._spring()
        self._file.write(data)
        self._written += len(data)

    def __exit__(self, error: "Any", *_details: "Any") -> None:
        self._file.close()
        if error is None:
            if self._trap != "none":
                self._spring()  # every byte is written, but the file is not yet in place
            print("saved %d" % self._written)

    def _spring(self) -> None:
        if self._trap == "full":
            raise OSError(28)
        print("power cut")
        sys.exit()


def _open(path: str, mode: str) -> "Any":
    return _Save(path) if mode == "wb" else open(path, mode)  # noqa: SIM115


store.open = _open  # type: ignore[attr-defined]
__import__("lockstep")
