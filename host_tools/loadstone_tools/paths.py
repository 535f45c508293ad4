"""Where the firmware and the bundled files are, in a checkout and in an installed wheel."""

from pathlib import Path

import loadstone

FIRMWARE_PACKAGE = Path(loadstone.__file__).resolve().parent

_checkout = FIRMWARE_PACKAGE.parent.parent
_in_checkout = (_checkout / "firmware" / "boot.py").is_file()
_root = _checkout if _in_checkout else Path(__file__).resolve().parent / "_bundled"

BOARDS = _root / "boards"
EXAMPLES = _root / "examples"
GROW_HEAP = _root / "firmware" / "grow_heap.py"
LAUNCHER = _root / "firmware" / "launcher.py"
UPDATER = _root / "firmware" / "updater.py"
BOOT_FILES = (_root / "firmware" / "boot.py", _root / "firmware" / "main.py")
