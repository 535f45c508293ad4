"""A car that comes and goes, and charges more slowly as it fills."""

from dataclasses import dataclass
from typing import Any

from loadstone_tools.simulator.sim.data.span import Session

TAPER_FROM = 0.85  # of the capacity; the power then falls in a straight line
TAPER_TO = 0.2  # of the full power, when full
_USUAL_CAPACITY_WH = 60_000
_USUAL_TARGET = 0.9
_MISSED_WH = 200


@dataclass(frozen=True)
class Departure:
    time_s: int
    shortfall_wh: float  # at the plug
    reachable: bool  # by charging flat out from arrival, within the fuse

    @property
    def missed(self) -> bool:
        return self.shortfall_wh > _MISSED_WH


class Car:
    """It should leave at `target_wh`. Any more is still there on its return, and any less is
    made up elsewhere, so that every strategy pays for the same driving.
    """

    def __init__(self, device: dict[str, Any], volts: int, sessions: list[Session]) -> None:
        self.name: str = device["name"]
        self.phase_mask: int = device["phase_mask"]
        self.step_w: int = volts * device["phases"]
        self.rated_w: float = device["max_a"] * self.step_w
        self.min_w: float = self.rated_w if device["contactor"] else device["min_a"] * self.step_w
        self.discharge_w: float = device["discharge_a"] * self.step_w
        self.efficiency: float = device["efficiency_pct"] / 100
        longest_wh = max((session.energy_wh for session in sessions), default=0)
        self.capacity_wh: float = device["capacity_wh"] or max(_USUAL_CAPACITY_WH, longest_wh * 1.2)
        self.target_wh = self.capacity_wh * (device["target_permille"] / 1000 or _USUAL_TARGET)
        self.floor_wh: float = self.capacity_wh * device["floor_permille"] / 1000
        self.takes_surplus: bool = device["surplus"]
        self.sessions = sessions
        self.session: Session | None = None  # while plugged in
        self.stored_wh = self.target_wh
        self.departures: list[Departure] = []
        self._flat_out_wh = self.stored_wh

    @property
    def level(self) -> float:
        """The charge in percent, and not a number while the car is away."""
        return 100 * self.stored_wh / self.capacity_wh if self.session else float("nan")

    @property
    def worth_wh(self) -> float:
        return self.stored_wh / self.efficiency

    @property
    def need_wh(self) -> float:
        """What the target still takes, at the plug."""
        return max(self.target_wh - self.stored_wh, 0) / self.efficiency

    def trip_wh(self, session: Session) -> float:
        return min(session.energy_wh * self.efficiency, self.target_wh)

    def readings(self) -> dict[str, int]:
        return {
            "connected": int(self.session is not None),
            "charge_permille": int(1000 * self.stored_wh / self.capacity_wh),
        }

    def come_and_go(self, time_s: int) -> None:
        if self.session and time_s >= self.session.departure_s:
            reachable = self._flat_out_wh >= self.target_wh
            self.departures.append(Departure(time_s, self.need_wh, reachable))
            self.stored_wh = max(self.stored_wh, self.target_wh)
            self.session = None
        if self.session is None and len(self.departures) < len(self.sessions):
            upcoming = self.sessions[len(self.departures)]
            if time_s >= upcoming.arrival_s:
                self.session = upcoming
                self.stored_wh -= self.trip_wh(upcoming)
                self._flat_out_wh = self.stored_wh

    def power_w(self, command_w: float | None, seconds: int = 1) -> float:
        """The mean power over the next `seconds`. Without a command it charges to its target."""
        if self.session is None:
            return 0.0
        if command_w is None:
            return min(self._accepted_w(self.stored_wh), self.need_wh * 3600 / seconds)
        if command_w < 0:
            left_wh = self.stored_wh * self.efficiency
            return -min(-command_w, self.discharge_w, left_wh * 3600 / seconds)
        room_wh = max(self.capacity_wh - self.stored_wh, 0) / self.efficiency
        return min(command_w, self._accepted_w(self.stored_wh), room_wh * 3600 / seconds)

    def step(self, command_w: float | None, seconds: int, headroom_w: float) -> float:
        """`headroom_w` is what the fuse leaves. It limits nothing, but tells what is reachable."""
        power_w = self.power_w(command_w, seconds)
        efficiency = self.efficiency if power_w > 0 else 1 / self.efficiency
        self.stored_wh += power_w * efficiency * seconds / 3600
        if self.session and headroom_w >= self.min_w:
            allowed_w = min(headroom_w, self.rated_w) // self.step_w * self.step_w
            flat_out_w = min(allowed_w, self._accepted_w(self._flat_out_wh))
            self._flat_out_wh += flat_out_w * self.efficiency * seconds / 3600
        return power_w

    def steps_to_target(self, seconds: int) -> int:
        stored_wh, steps = self.stored_wh, 0
        while stored_wh < self.target_wh - 1:
            stored_wh += self._accepted_w(stored_wh) * self.efficiency * seconds / 3600
            steps += 1
        return steps

    def _accepted_w(self, stored_wh: float) -> float:
        tapered = (min(stored_wh / self.capacity_wh, 1) - TAPER_FROM) / (1 - TAPER_FROM)
        return self.rated_w * (1 - (1 - TAPER_TO) * max(tapered, 0))
