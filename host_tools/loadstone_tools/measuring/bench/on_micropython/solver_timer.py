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


def mean_cpu_us(name: str, at_least_s: float) -> list:
    """For solves so long that a busy machine would interrupt them. This clock ticks in ms."""
    solves = 0
    began_s = time.clock()
    while time.clock() - began_s < at_least_s:
        for solve in _sets[name]:
            solve()
        solves += len(_sets[name])
    return [(time.clock() - began_s) * 1e6 / solves]


def allocated_bytes(name: str) -> list:
    """For all the jobs together. Raises MemoryError if one needs the heap even for a moment."""
    gc.collect()
    before = gc.mem_alloc()
    for solve in _sets[name]:
        solve()
    size = gc.mem_alloc() - before
    if size == 0:
        micropython.heap_lock()
        try:
            for solve in _sets[name]:
                solve()
        finally:
            micropython.heap_unlock()
    return [size]


def table_bytes(name: str, *sizes: int) -> list:
    gc.collect()
    before = gc.mem_alloc()
    _kept.append(_TABLES[name](*sizes))
    gc.collect()
    return [gc.mem_alloc() - before]


jobs.serve(lambda request: globals()[request[0]](*request[1:]))
