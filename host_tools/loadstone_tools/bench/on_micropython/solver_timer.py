"""Times the solvers under MicroPython. A request is a command's name and its arguments."""

import gc
import time

import jobs
import micropython

from loadstone.solvers.exclusive import ExclusiveTables
from loadstone.solvers.knapsack import KnapsackTables
from loadstone.solvers.runs import RunTables
from loadstone.solvers.workspace import Workspace

_TABLES = {kind.__name__: kind for kind in (Workspace, RunTables, ExclusiveTables, KnapsackTables)}
_sets = {}
_kept = []


def load(name: str, batch: list) -> list:
    """Keep a set of jobs, and answer each."""
    _sets[name] = [jobs.prepare(job)[0] for job in batch]
    return [jobs.answer(job) for job in batch]


def time_us(name: str, passes: int) -> list:
    """The jobs take turns, so that the processor cannot learn the branches of one."""
    times = []
    for _ in range(passes):
        for solve in _sets[name]:
            began = time.ticks_us()
            solve()
            times.append(time.ticks_diff(time.ticks_us(), began))
    return times


def allocated_bytes(name: str) -> list:
    """Also raises MemoryError if a solve needs the heap even for a moment."""
    sizes = []
    for solve in _sets[name]:
        before = gc.mem_alloc()
        solve()
        size = gc.mem_alloc() - before
        sizes.append(size)
        if size == 0:
            micropython.heap_lock()
            try:
                solve()
            finally:
                micropython.heap_unlock()
    return sizes


def table_bytes(name: str, *sizes: int) -> list:
    gc.collect()
    before = gc.mem_alloc()
    _kept.append(_TABLES[name](*sizes))
    gc.collect()
    return [gc.mem_alloc() - before]


jobs.serve(lambda request: globals()[request[0]](*request[1:]))
