"""Keeps Python's heap from growing, and restarts a board whose network has lost its RAM to it."""

import gc

import machine

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.hardware.vitals import note_restart, system_heap

if False:  # typing only
    from loadstone.control.controller import Controller

# The collector's count includes the frames of calls, which are given back at once.
_COUNTED_PER_KEPT = const(2)
_AMPLE_BYTES = const(32768)
_LEAST_GROWTH_BYTES = const(4096)
_ENOUGH_TO_CONNECT_BYTES = const(49152)  # with TLS

_booted_bytes = [0]


@seldom
def _free_bytes() -> int:
    gc.collect()
    return gc.mem_free() - (system_heap()[1] or 0)  # `mem_free` counts that block too.


@seldom
def pace_collections() -> None:
    """Call once booted. Collecting before the heap is full keeps what stays close together."""
    free_bytes = _free_bytes()
    _booted_bytes[0] = free_bytes + gc.mem_alloc()
    gc.threshold(_COUNTED_PER_KEPT * min(free_bytes, _AMPLE_BYTES))


@seldom
def restart_if_starved(home: "Controller") -> None:
    """Call while offline. A heap keeps what it grew by for as long as one object lives there."""
    grown_bytes = _free_bytes() + gc.mem_alloc() - _booted_bytes[0]
    if grown_bytes >= _LEAST_GROWTH_BYTES and (system_heap()[0] or 0) < _ENOUGH_TO_CONNECT_BYTES:
        home.safe_state()
        note_restart("memory")
        machine.reset()
