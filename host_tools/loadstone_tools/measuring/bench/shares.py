"""What the live heap of a steered home consists of, module by module."""

import struct
from collections import Counter

from loadstone_tools.measuring.bench.sections import Row
from loadstone_tools.measuring.bench.workout import WORKING_ROOM_KB, Rig, can_run, home_config, rig
from loadstone_tools.owner.deploy.bundle import PACKAGE_FILE, PAGES_FILE, pack_home
from loadstone_tools.owner.deploy.mpy_file import Code, read_code

_BLOCK_BYTES = 32
_TABLE_ENTRY_BYTES = 16
_USED = "import gc, bare_board; {}; gc.collect(); print(gc.mem_alloc())"


def _heap_bytes(code: Code) -> int:
    """A function's object and entry, and its bytecode or the record of its native code."""
    blocks = 1 if code.native else -(-code.size // _BLOCK_BYTES)
    return (blocks + 1) * _BLOCK_BYTES + _TABLE_ENTRY_BYTES + sum(map(_heap_bytes, code.children))


def _measure(board: Rig) -> tuple[Counter[str], Counter[str]]:
    """Bytes by module: in the heap, and in pages."""
    packed = pack_home(board.config, "x64")
    *steps, _define = read_code((board.folder / PACKAGE_FILE).read_bytes()).children
    heap: Counter[str] = Counter()
    defined = [code for step in steps for code in step.children]
    for module, code in zip(packed.origins, defined, strict=True):
        heap[module] += _heap_bytes(code)
    content = (board.folder / PAGES_FILE).read_bytes()
    offsets = struct.unpack_from(f"<{len(packed.pages)}I", content, 4)
    paged: Counter[str] = Counter()
    for module, start, end in zip(
        packed.page_origins, offsets, (*offsets[1:], len(content)), strict=True
    ):
        paged[module] += end - start

    bare = int(board.output(_USED.format("pass")))
    loaded = int(board.output(_USED.format("import loadstone; loadstone.start()")))
    heap["(classes, names and texts)"] = loaded - bare - heap.total()
    heap["(arrays, objects and tasks)"] = board.run(1024) - loaded
    heap["(interpreter, asyncio and stand-ins)"] = bare
    return heap, paged


def run() -> list[Row]:
    columns = {}
    for name in WORKING_ROOM_KB if can_run() else ():
        with rig(home_config(name)) as board:
            columns[f"{name}_heap_bytes"], columns[f"{name}_paged_bytes"] = _measure(board)
    modules = sorted({module for column in columns.values() for module in column})
    rows: list[Row] = [
        {"module": module} | {key: column.get(module) for key, column in columns.items()}
        for module in modules
    ]
    return [*rows, {"module": "total"} | {key: each.total() for key, each in columns.items()}]
