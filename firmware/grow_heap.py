"""Grows Python's heap to the size that this build needs, before the build is loaded.

A heap that runs full takes as much again from the system heap, or else its largest block, and the
network then starves. So the rest of the system heap is held while it grows: as the stacks of
waiting threads, which can have any size. This uses nothing of the loadstone package.
"""

import _thread
import gc
import json
import sys
import time

import esp32
from micropython import const

_PLENTY_BYTES = const(512 * 1024)  # With PSRAM, doubling does no harm.
_TOLERANCE_BYTES = const(2048)  # The system heap rounds its largest block down by up to this.
_LEAST_STEP_BYTES = const(6144)
_LEAST_STACK_BYTES = const(4096)
_TABLES_ONE_IN = const(40)  # the collector's own share of a step
_WORD_BYTES = const(4)
_ANCHOR_WORDS = const(16)  # A part of which only the first block is used counts as empty.
_FILLER_BYTES = const(512)
_THREADS_END_MS = const(100)


def _largest_block() -> int:
    return max(region[2] for region in esp32.idf_heap_info(esp32.HEAP_DATA))


def _heap_bytes() -> int:
    # `mem_free` counts the largest block too, as the heap could grow into it.
    return gc.mem_alloc() + gc.mem_free() - _largest_block()


def _wait(lock: "_thread.LockType") -> None:
    lock.acquire()
    lock.release()


def _grow_by(step_bytes: int) -> bytearray:
    lock = _thread.allocate_lock()
    with lock:
        while _largest_block() > step_bytes + _TOLERANCE_BYTES:
            _thread.stack_size(max(_largest_block() - step_bytes, _LEAST_STACK_BYTES))
            _thread.start_new_thread(_wait, (lock,))
        grown_bytes = _heap_bytes() + _TOLERANCE_BYTES
        filler: tuple = ()
        while _heap_bytes() < grown_bytes:
            filler = filler, bytearray(_FILLER_BYTES)
        anchor = bytearray(_FILLER_BYTES)
    _thread.stack_size(0)
    time.sleep_ms(_THREADS_END_MS)
    return anchor


def grow(extra_bytes: int = 0) -> "list[object]":
    """Keep what this returns until the build is loaded: a part that is empty is given back."""
    del sys.modules[__name__]
    with open("config.json") as file:
        wanted_bytes = json.load(file)["heap_bytes"] + extra_bytes
    anchors: list[object] = []
    while _largest_block() < _PLENTY_BYTES:
        short_bytes = wanted_bytes - _heap_bytes()
        if short_bytes <= _TOLERANCE_BYTES:
            break
        if short_bytes > _heap_bytes():
            # For one larger block it grows by just that. A cleared list shrinks where it is.
            block = [0] * (short_bytes // _WORD_BYTES)
            block.clear()
            block.extend([0] * _ANCHOR_WORDS)
            anchors.append(block)
        else:
            step_bytes = short_bytes + short_bytes // _TABLES_ONE_IN
            anchors.append(_grow_by(max(step_bytes, _LEAST_STEP_BYTES)))
        gc.collect()
    return anchors
