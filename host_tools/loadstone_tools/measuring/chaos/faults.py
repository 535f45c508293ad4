"""The kinds of fault, and a seeded schedule of them. Faults may overlap."""

import random
from dataclasses import dataclass

from loadstone.units import SLOT_S
from loadstone_tools.simulator.sim.data.span import Span

FAULTS_A_DAY = 4

# The longest that each kind lasts, in minutes. Most are far shorter: see `schedule`.
KINDS = {
    "reboot": 0,
    "power_cut": 240,
    "power_cut_in_save": 0,
    "flash_full": 720,
    "broker_down": 960,  # and back without its retained messages
    "wifi_down": 960,
    "half_open": 10,
    "sensor_dead": 1440,
    "sensor_stuck": 1440,
    "sensor_wild": 120,
    "meter_dead": 1440,
    "meter_stuck": 480,
    "meter_wild": 60,
    "charger_silent": 960,
    "charger_wild": 60,
    "battery_silent": 960,
    "battery_wild": 60,
    "clock_unconfirmed": 960,
    "clock_step": 240,
    "signal_late": 2880,
    "signal_repeated": 120,
    "signal_garbage": 60,
    "signal_extreme": 480,  # valid: prices of 20 a kWh either way, a target, a limit of zero
    "retained_leftovers": 60,  # old commands, readings and prices
    "command_garbage": 60,
    "command_repeated": 240,  # boost or off, at every step
    "heavy_load": 180,  # 3 to 13 kW more, half of it on one phase
    "heavy_draw": 0,  # an unusual bath of 4 to 10 kWh
}
OFFLINE = ("broker_down", "wifi_down", "half_open")


@dataclass(frozen=True)
class Fault:
    kind: str
    start_s: int
    end_s: int
    seed: int = 0  # settles its details: which device, how far the clock steps


def schedule(span: Span, seed: int, step_s: int) -> list[Fault]:
    """Every kind equally often, at random times, with lengths spread evenly on a log scale."""
    chance = random.Random(f"faults {seed}")
    faults: list[Fault] = []
    kinds: list[str] = []
    for _ in range(round(FAULTS_A_DAY * span.slots / 96)):
        kinds = kinds or chance.sample(list(KINDS), len(KINDS))
        kind = kinds.pop()
        # The simulated household's load changes only on the quarter-hour.
        grain_s = SLOT_S if kind.startswith("heavy") else step_s
        start_s = chance.randrange(span.start_s + SLOT_S, span.end_s, grain_s)
        length_s = int(KINDS[kind] * 60 / 30 ** chance.random()) // grain_s * grain_s
        faults.append(
            Fault(kind, start_s, start_s + max(length_s, grain_s), chance.getrandbits(30))
        )
    return sorted(faults, key=lambda fault: fault.start_s)
