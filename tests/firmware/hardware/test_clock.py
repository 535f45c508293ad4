from datetime import datetime

import pytest

from support.stand_in_board import BOARD_TIME, USE_STAND_INS

CLOCK = (
    USE_STAND_INS
    + BOARD_TIME
    + """
from loadstone.hardware import clock as module
module.time = Time
clock = module.Clock()
"""
)


def test_f2_time_is_unknown_until_confirmed_whatever_the_real_time_clock_says(micropython):
    output = micropython(f"""{CLOCK}
Time.time = real_time.time
Time.ms += 86400000
print(clock.now_s(), clock.confirm(70000000))
Time.ms += 5000
print(clock.now_s())
""")
    assert output.split() == ["None", "True", "70000005"]


def test_uptime_loses_nothing_across_tick_wrap_arounds(micropython):
    micropython(f"""{CLOCK}
start_ms = Time.ms
while Time.ms < 5 * 2**30:
    Time.ms += 1337 if Time.ms % 2**30 > 2**30 - 9000 else 3600777
    assert clock.uptime_s() == (Time.ms - start_ms) // 1000
""")


def test_next_tick_keeps_to_whole_seconds(micropython):
    output = micropython(f"""{CLOCK}
module.asyncio = type("Asyncio", (), {{"sleep_ms": print}})
for work_ms in 0, 300, 2500:
    Time.ms += work_ms
    clock.next_tick()
""")
    assert output.split() == ["1000", "700", "200"]


@pytest.mark.parametrize("epoch_s", [0, 946684800], ids=["1970", "2000"])
def test_real_time_clock_is_set_right_in_either_epoch(micropython, epoch_s):
    now_s = int((datetime(2040, 2, 29, 23, 59, 58) - datetime(2024, 1, 1)).total_seconds())
    output = micropython(
        f"{CLOCK}Time.epoch_s = {epoch_s}; clock.confirm({now_s}); print(machine.RTC.last_set)"
    )
    assert output.strip() == "(2040, 2, 29, 2, 23, 59, 58, 0)"


def test_clock_step_is_taken_only_when_repeated_and_leaves_uptime_alone(micropython):
    output = micropython(f"""{CLOCK}
for now_s in 5000, 5003, 90000, 5003, 90000, 1000, 1002:
    clock.confirm(now_s)
    print(clock.now_s())
assert clock.uptime_s() == 0
""")
    assert output.split() == "5000 5003 5003 5003 5003 5003 1002".split()
