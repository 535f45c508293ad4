"""A simulated house that keeps pace with the real clock."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from zoneinfo import ZoneInfo

from loadstone.units import SLOT_S
from loadstone_tools.config.simulation import Settings
from loadstone_tools.simulator.sim.data.scenario import synthetic_scenario
from loadstone_tools.simulator.sim.data.span import SLOTS_PER_DAY, Session, Span
from loadstone_tools.simulator.sim.house import Commands, House

DAYS = 366
_SHORTEST_FIRST_STAY_S = 4 * 3600


def house_now(config: dict[str, Any], settings: Settings, timezone: str) -> House:
    """Its cars have just been plugged in, so that every device has something to plan."""
    now_s = int(time.time())
    span = Span(now_s // SLOT_S * SLOT_S, DAYS * SLOTS_PER_DAY, ZoneInfo(timezone))
    scenario = synthetic_scenario(config, settings, span)
    for name, sessions in scenario.sessions.items():
        scenario.sessions[name] = _plugged_in(sessions, span.start_s)
    house = House(scenario)
    catch_up(house, dict.fromkeys(house.devices, 0))
    return house


def _plugged_in(sessions: list[Session], time_s: int) -> list[Session]:
    later = [each for each in sessions if each.departure_s >= time_s + _SHORTEST_FIRST_STAY_S]
    scheduled = later[0].scheduled and later[0] is sessions[0]
    return [replace(later[0], arrival_s=time_s, scheduled=scheduled), *later[1:]]


def catch_up(house: House, commands: Commands) -> None:
    while (behind_s := int(time.time()) - house.time_s) > 0 and not house.finished:
        house.step(commands, min(behind_s, SLOT_S - house.time_s % SLOT_S, 300))


def seconds() -> Iterator[None]:
    """Yields now, and then at each whole second."""
    while True:
        yield
        time.sleep(1 - time.time() % 1)
