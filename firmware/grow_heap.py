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
_LEAST_STEP_BYTES = const(6144)
_LEAST_STACK_BYTES = const(4096)
_TABLES_ONE_IN = const(42)  # the collector's own share of a step
# The system heap hands out whole grains, and above this size they are twice as large.
_GRAIN_BYTES = const(2048)
_COARSE_ABOVE_BYTES = const(65536)
_THREAD_BYTES = const(256)  # beside its stack
_ADDED_BYTES = const(2112)  # to a block that the heap has to grow for
_WORD_BYTES = const(4)
_ANCHOR_WORDS = const(16)  # A part of which only the first block is used counts as empty.
_FILLER_BYTES = const(512)
_THREADS_END_MS = const(100)


def _largest_block() -> int:
    return max(region[2] for region in esp32.idf_heap_info(esp32.HEAP_DATA))


def _heap_bytes() -> int:
    # `mem_free` counts the largest block too, as the heap could grow into it.
    return gc.mem_alloc() + gc.mem_free() - _largest_block()


def _whole_step(short_bytes: int) -> int:
    step_bytes = short_bytes + short_bytes // _TABLES_ONE_IN
    grain_bytes = _GRAIN_BYTES * (2 if step_bytes > _COARSE_ABOVE_BYTES else 1)
    return (step_bytes + grain_bytes // 2) // grain_bytes * grain_bytes


def _wait(lock: "_thread.LockType") -> None:
    lock.acquire()
    lock.release()


def _anchor(size_bytes: int) -> "list[int]":
    """A small object, placed where one of this size fits: a cleared list shrinks where it is."""
    block = [0] * (size_bytes // _WORD_BYTES)
    block.clear()
    block.extend([0] * _ANCHOR_WORDS)
    return block


def _grow_by(step_bytes: int) -> "list[int]":
    lock = _thread.allocate_lock()
    with lock:
        while _largest_block() > step_bytes + _GRAIN_BYTES:
            held_bytes = _largest_block() - step_bytes - _THREAD_BYTES
            if _largest_block() > _COARSE_ABOVE_BYTES:
                held_bytes -= _LEAST_STACK_BYTES + _GRAIN_BYTES  # A second thread can aim better.
            _thread.stack_size(max(held_bytes, _LEAST_STACK_BYTES))
            _thread.start_new_thread(_wait, (lock,))
        grown_bytes = _heap_bytes() + _GRAIN_BYTES
        filler: tuple = ()
        while _heap_bytes() < grown_bytes:
            filler = filler, bytearray(_FILLER_BYTES)
        anchor = _anchor(_FILLER_BYTES)
    _thread.stack_size(0)
    time.sleep_ms(_THREADS_END_MS)
    return anchor


def grow(extra_bytes: int = 0) -> "list[object]":
    """Keep what this returns: a part of the heap that is empty is given back."""
    del sys.modules[__name__]
    with open("config.json") as file:
        wanted_bytes = json.load(file)["heap_bytes"] + extra_bytes
    anchors: list[object] = []
    while _largest_block() < _PLENTY_BYTES:
        short_bytes = wanted_bytes - _heap_bytes()
        if short_bytes <= _GRAIN_BYTES:
            break
        # After a soft reset the network's own blocks lie about, so it may take several steps.
        step_bytes = min(_whole_step(max(short_bytes, _LEAST_STEP_BYTES)), _largest_block())
        if step_bytes > _whole_step(_heap_bytes()):
            # For one larger block it grows by just that.
            anchors.append(_anchor(step_bytes - _ADDED_BYTES))
        else:
            anchors.append(_grow_by(step_bytes))
        gc.collect()
    return anchors
