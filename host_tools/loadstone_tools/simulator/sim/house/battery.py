"""A home battery with losses each way."""

from typing import Any


class GridSetpoint(float):
    """A command: whatever power makes the grid meter show this."""


class SurplusOnly(float):
    """A command: store what would be exported, and give nothing."""


class Battery:
    def __init__(self, device: dict[str, Any]) -> None:
        self.name: str = device["name"]
        self.phase_mask: int = device["phase_mask"]
        self.capacity_wh: float = device["capacity_wh"]
        self.rated_w: float = device["charge_w"]
        self.discharge_w: float = device["discharge_w"]
        self.charge_efficiency: float = device["charge_permille"] / 1000
        self.discharge_efficiency: float = device["discharge_permille"] / 1000
        self.min_wh: float = self.capacity_wh * device["min_permille"] / 1000
        self.max_wh: float = self.capacity_wh * device["max_permille"] / 1000
        self.stored_wh = self.min_wh + (self.max_wh - self.min_wh) / 4

    @property
    def level(self) -> float:
        """The charge in percent."""
        return 100 * self.stored_wh / self.capacity_wh

    @property
    def worth_wh(self) -> float:
        return self.stored_wh * self.discharge_efficiency

    def readings(self) -> dict[str, int]:
        return {"charge_permille": round(self.level * 10)}

    def power_w(self, command_w: float, seconds: int = 1) -> float:
        """The mean power over the next `seconds`; positive charges."""
        if command_w > 0:
            room_wh = max(self.max_wh - self.stored_wh, 0) / self.charge_efficiency
            return min(command_w, self.rated_w, room_wh * 3600 / seconds)
        left_wh = max(self.stored_wh - self.min_wh, 0) * self.discharge_efficiency
        return -min(-command_w, self.discharge_w, left_wh * 3600 / seconds)

    def step(self, command_w: float, seconds: int) -> float:
        power_w = self.power_w(command_w, seconds)
        efficiency = self.charge_efficiency if power_w > 0 else 1 / self.discharge_efficiency
        self.stored_wh += power_w * efficiency * seconds / 3600
        return power_w
