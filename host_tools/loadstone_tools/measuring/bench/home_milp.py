"""A whole home as one MILP for HiGHS: the yardstick for the firmware's planner.

It shares no code with the planner. Homes are those of on_micropython/plan_case.py. Inside, units
are kW, kWh and the currency. The same model prices a given plan, or refuses an impossible one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

Home = dict[str, Any]
_Terms = list[tuple[int, float]]

_PRICE_UNIT = 1e-5
_OVER_LIMIT = 360.0
_SHORTFALL = 700.0
_OVER_FUSE = 1000.0
_TANGENT_KW = 0.1
# A plan in whole watts may miss a battery's bound by this much.
_ROUNDING_KWH = 0.005


@dataclass(frozen=True)
class Optimum:
    cost: float  # of the best plan found
    bound: float  # no plan costs less


def optimum(home: Home, *, gap: float = 1e-4, nodes: int = 2000) -> Optimum:
    """Stops within `gap`, in currency, or after `nodes` nodes: a limit that repeats exactly."""
    return _Model(home, None).solve(gap, nodes)


def cost_of(home: Home, plans_w: Sequence[Sequence[int]]) -> float:
    """Raises ValueError if a device could not follow its plan."""
    return _Model(home, plans_w).solve(1e-6, 2000).cost


class _Model:
    def __init__(self, home: Home, plans_w: Sequence[Sequence[int]] | None) -> None:
        self._site = site = home["site"]
        self._given = plans_w is not None
        self._hours = [site.get("first_slot_s", 900) / 3600] + [0.25] * (site["slots"] - 1)
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._whole = False
        adders = {"onoff": self._add_onoff, "charge": self._add_car, "storage": self._add_battery}
        powers = [adders[device["kind"]](device) for device in home["devices"]]
        for power, plan_w in zip(powers, plans_w or (), strict=False):
            for terms, watts in zip(power, plan_w, strict=True):
                self._row(terms, watts / 1000, watts / 1000)
        for slot in range(site["slots"]):
            self._add_meter(slot, home["devices"], [power[slot] for power in powers])

    def solve(self, gap: float, nodes: int) -> Optimum:
        self._highs.setOptionValue("mip_rel_gap", 0.0)
        self._highs.setOptionValue("mip_abs_gap", gap)
        self._highs.setOptionValue("mip_max_nodes", nodes)
        self._highs.run()
        info = self._highs.getInfo()
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            raise ValueError(f"HiGHS found no plan: {self._highs.getModelStatus()}")
        cost = info.objective_function_value
        return Optimum(cost, info.mip_dual_bound if self._whole else cost)

    def _column(self, lower: float, upper: float, cost: float = 0, *, whole: bool = False) -> int:
        self._highs.addCol(cost, lower, upper, 0, np.empty(0, dtype=np.int32), np.empty(0))
        column = self._highs.getNumCol() - 1
        if whole:
            self._whole = True
            self._highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        return column

    def _row(self, terms: _Terms, lower: float = -np.inf, upper: float = np.inf) -> None:
        columns = np.array([column for column, _ in terms], dtype=np.int32)
        self._highs.addRow(lower, upper, len(terms), columns, np.array([x for _, x in terms]))

    def _running_sum(
        self, before: int | None, gains: _Terms, lower: float, upper: float, cost: float = 0
    ) -> int:
        after = self._column(lower, upper, cost)
        self._row([*gains, (after, -1), *([] if before is None else [(before, 1)])], 0, 0)
        return after

    def _add_onoff(self, device: Home) -> list[_Terms]:
        power_kw, slots = device["power_w"] / 1000, len(self._hours)
        hold = device.get("hold_price", 0) * _PRICE_UNIT * power_kw / 4
        on = [self._column(0, 1, hold * (slots - 1 - t), whole=True) for t in range(slots)]
        count = None
        for slot in range(slots):
            bounds = device["least"][slot], device["most"][slot]
            count = self._running_sum(count, [(on[slot], 1)], *bounds)
        running = int(device.get("running", False))
        was = [self._column(running, running), *on]
        for sign, length in ((1, device.get("min_on", 1)), (-1, device.get("min_off", 1))):
            for slot in range(slots):
                for later in on[slot + 1 : slot + length]:
                    terms: _Terms = [(on[slot], sign), (was[slot], -sign), (later, -sign)]
                    self._row(terms, upper=(1 - sign) / 2)
        shortest = device.get("min_on" if running else "min_off", 1)
        for held in on[: max(0, shortest - device.get("held_slots", shortest))]:
            self._row([(held, 1)], running, running)
        return [[(column, power_kw)] for column in on]

    def _steps(self, least: int, most: int, cost: float) -> tuple[int, int]:
        steps, on = self._column(0, most, cost, whole=True), self._column(0, 1, whole=True)
        self._row([(steps, 1), (on, -least)], lower=0)
        self._row([(steps, 1), (on, -most)], upper=0)
        return steps, on

    def _add_car(self, device: Home) -> list[_Terms]:
        step_kw, least, back = (
            device["step_w"] / 1000,
            device["min_steps"],
            device["discharge_steps"],
        )
        floor, room = device.get("floor_wh", 0) / 1000, device["room_wh"] / 1000
        wear = device.get("wear", 0) * _PRICE_UNIT * step_kw
        loss = 1000 / device.get("discharge_permille", 1000)
        powers: list[_Terms] = [[] for _ in self._hours]
        charged, unused = None, []
        for slot, hours in enumerate(self._hours[: device["end_slot"]]):
            steps, on = self._steps(least, device["max_steps"], 0)
            # A full car stops by itself, so rounding up may offer it more than it takes.
            unused.append(self._column(0, np.inf))
            powers[slot] = [(steps, step_kw)]
            gains = [(steps, step_kw * hours), (unused[-1], -1)]
            if back:
                steps, feeding = self._steps(min(least, back), back, wear * hours)
                self._row([(on, 1), (feeding, 1)], upper=1)
                powers[slot].append((steps, -step_kw))
                gains.append((steps, -step_kw * hours * loss))
            value = device.get("extra_price", 0) * _PRICE_UNIT * (slot == device["end_slot"] - 1)
            charged = self._running_sum(charged, gains, floor, room, -value)
        if not self._given:
            self._row([(column, 1) for column in unused], upper=least * step_kw / 4)
        assert charged is not None
        shortfall = self._column(0, np.inf, _SHORTFALL)
        self._row([(charged, 1), (shortfall, 1)], lower=device["need_wh"] / 1000)
        return powers

    def _add_battery(self, device: Home) -> list[_Terms]:
        charge_kw, discharge_kw = device["charge_w"] / 1000, device["discharge_w"] / 1000
        slack = _ROUNDING_KWH * self._given
        lower = (device["min_wh"] - device["stored_wh"]) / 1000 - slack
        upper = (device["max_wh"] - device["stored_wh"]) / 1000 + slack
        powers, stored = [], None
        for slot, hours in enumerate(self._hours):
            taken = self._column(0, charge_kw)
            given = self._column(0, discharge_kw, device["wear"] * _PRICE_UNIT * hours)
            # Charging and discharging at once can pay only where energy has a negative price.
            site = self._site
            if self._given or min(site["sell"][slot], site["buy"][slot]) < 0 or site.get("weight"):
                charging = self._column(0, 1, whole=True)
                self._row([(taken, 1), (charging, -charge_kw)], upper=0)
                self._row([(given, 1), (charging, discharge_kw)], upper=discharge_kw)
            gains = [
                (taken, hours * device["charge_permille"] / 1000),
                (given, -hours * 1000 / device["discharge_permille"]),
            ]
            value = device.get("end_price", 0) * _PRICE_UNIT * (slot == len(self._hours) - 1)
            stored = self._running_sum(stored, gains, lower, upper, -value)
            powers.append([(taken, 1.0), (given, -1.0)])
        return powers

    def _add_meter(self, slot: int, devices: list[Home], powers: list[_Terms]) -> None:
        site, hours = self._site, self._hours[slot]
        base_kw = site["base_w"][slot] / 1000
        buy, sell = site["buy"][slot] * _PRICE_UNIT, site["sell"][slot] * _PRICE_UNIT
        export_kw = np.inf if site.get("export_limit_w") is None else site["export_limit_w"] / 1000
        spare_kw = max(site["solar_w"][slot] / 1000 if "solar_w" in site else 0, 0)
        clipped_kw = max(0, -base_kw - export_kw)
        bought = self._column(0, np.inf, buy * hours)
        sold = self._column(0, export_kw, -sell * hours)
        curtailed = self._column(0, max(spare_kw, clipped_kw) if sell < 0 else clipped_kw)
        terms = [term for power in powers for term in power]
        self._row([*terms, (curtailed, 1), (bought, -1), (sold, 1)], -base_kw, -base_kw)
        ends_kw = [_reach_kw(device) for device in devices]
        lowest_kw = base_kw - sum(down for down, _ in ends_kw)
        highest_kw = base_kw + sum(up for _, up in ends_kw) + max(spare_kw * (sell < 0), clipped_kw)
        if sell > buy:
            importing = self._column(0, 1, whole=True)
            self._row([(bought, 1), (importing, -max(highest_kw, 0))], upper=0)
            self._row([(sold, 1), (importing, max(-lowest_kw, 0))], upper=max(-lowest_kw, 0))

        if "limit_w" in site and site["limit_w"][slot] >= 0:
            excess = self._column(0, np.inf, _OVER_LIMIT * hours)
            self._row([(bought, 1), (excess, -1)], upper=site["limit_w"][slot] / 1000)
        phases = site.get("phases", 1)
        for phase in range(phases if site.get("phase_limit_w") else 0):
            load = [(self._column(0, np.inf, _OVER_FUSE * hours), -1.0), (curtailed, 1 / phases)]
            for device, power in zip(devices, powers, strict=True):
                mask = device.get("phase_mask", 1) if phases > 1 else 1
                if mask >> phase & 1:
                    # A discharge makes no room under the fuse.
                    shares = mask.bit_count()
                    load += [(column, size / shares) for column, size in power if size > 0]
            self._row(load, upper=site["phase_limit_w"] / 1000 - base_kw / phases)

        if site.get("weight"):
            # Tangents lie below the parabola, so the bound stays a bound.
            square = self._column(0, np.inf, site["weight"] * _PRICE_UNIT * hours)
            target_kw = site["target_w"][slot] / 1000
            for touch_kw in np.arange(lowest_kw, highest_kw + _TANGENT_KW, _TANGENT_KW).tolist():
                rise = 2 * (touch_kw - target_kw)
                at_zero = (touch_kw - target_kw) ** 2 - rise * touch_kw
                self._row([(square, 1), (bought, -rise), (sold, rise)], lower=at_zero)


def _reach_kw(device: Home) -> tuple[float, float]:
    """The most that a device can feed in, and draw."""
    if device["kind"] == "onoff":
        return 0, device["power_w"] / 1000
    if device["kind"] == "storage":
        return device["discharge_w"] / 1000, device["charge_w"] / 1000
    step_kw = device["step_w"] / 1000
    return device["discharge_steps"] * step_kw, device["max_steps"] * step_kw
