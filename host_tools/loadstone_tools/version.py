"""The version that a board reports."""

import functools
import hashlib
from importlib.metadata import version

from loadstone_tools.paths import BOOT_FILES, FIRMWARE_PACKAGE, UPDATER


@functools.cache
def firmware_version() -> str:
    """The release, and a checksum of the firmware's source that tells two checkouts apart."""
    digest = hashlib.sha256()
    for path in (*BOOT_FILES, UPDATER, *sorted(FIRMWARE_PACKAGE.rglob("*.py"))):
        digest.update(path.read_text(encoding="utf-8").encode())
    return f"{version('loadstone')}+{digest.hexdigest()[:6]}"
