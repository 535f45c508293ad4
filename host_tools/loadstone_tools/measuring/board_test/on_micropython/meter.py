"""Times a deployed build's ticks and plans, and prints that and the heaps. console.py reads it.

All this counts against the firmware's heap, so it keeps no history. Printing is not timed.
"""

import gc
from time import ticks_diff, ticks_us

import esp32
import micropython

if False:  # typing only
    from typing import Any

_TICKS_A_COLLECTION = micropython.const(10)


def _system_heap() -> None:
    free = largest = 0
    for region in esp32.idf_heap_info(esp32.HEAP_DATA):
        free += region[1]
        largest = max(largest, region[2])
    print("#system", free, largest)


def attach(controller: "Any", tick_name: str, step_name: str) -> None:
    """Takes the class, and what this build calls `tick` and `plan_step`."""
    real_tick, real_step = getattr(controller, tick_name), getattr(controller, step_name)
    ticks = plan_us = longest_us = 0

    def tick(self: "Any", uptime_s: int, now_s: "int | None") -> None:
        nonlocal ticks
        start_us = ticks_us()
        real_tick(self, uptime_s, now_s)
        print("#tick", uptime_s, ticks_diff(ticks_us(), start_us))
        _system_heap()
        ticks += 1
        if ticks >= _TICKS_A_COLLECTION and not plan_us:
            ticks = 0
            gc.collect()
            # Unlike gc.mem_free(), this keeps the system's heap out of the total.
            micropython.mem_info()

    def step(self: "Any") -> bool:
        nonlocal plan_us, longest_us
        start_us = ticks_us()
        more = real_step(self)
        step_us = ticks_diff(ticks_us(), start_us)
        if more or plan_us:
            plan_us += step_us
            longest_us = max(longest_us, step_us)
            _system_heap()
            if not more:
                print("#plan", plan_us, longest_us)
                plan_us = longest_us = 0
        return more

    setattr(controller, tick_name, tick)
    setattr(controller, step_name, step)
