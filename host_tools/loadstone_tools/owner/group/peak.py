"""The `peak` lines of `loadstone solve`. See docs/reference/group-solvers.md."""

import difflib
import json
import sys
from itertools import accumulate
from typing import Any, get_args

from loadstone_tools.errors import UserError
from loadstone_tools.owner.group.model import (
    MAX_LOAD_W,
    MAX_POWER_W,
    Heater,
    Infeasible,
    Objective,
    check_size,
)
from loadstone_tools.owner.group.scheduling import HYBRID_TIME_LIMIT_S, schedule

_LINE_KEYS = ("heaters", "base", "objective", "exact", "cap", "time_limit_s")
_HEATER_KEYS = ("power", "heat", "demand", "initial", "lower", "upper", "integer")
_MAX_HEAT = 10**12
_SLOW_HEATER_SLOTS = 20_000  # from here a solve takes seconds


class _Fields:
    """One JSON object, whose errors name the key, the value and what is allowed."""

    def __init__(self, values: dict[str, Any], known: tuple[str, ...], prefix: str = "") -> None:
        self._values, self._prefix = values, prefix
        # Other keys are the user's own, but a misspelt `cap` must not pass as no cap.
        for key in values.keys() - set(known):
            if close := difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.75):
                raise UserError(f"{prefix}{key}: unknown key; did you mean {close[0]}?")

    def error(self, key: str, allowed: str, value: Any) -> UserError:
        shown = json.dumps(value, default=str)
        found = "it is missing" if value is None else f"got {shown[:40]}{'...' * (len(shown) > 40)}"
        return UserError(f"{self._prefix}{key}: expected {allowed}, but {found}")

    def _whole(self, key: str, value: Any, low: int, high: int) -> int:
        if type(value) is not int or not low <= value <= high:
            raise self.error(key, f"an integer from {low} to {high}", value)
        return value

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        return self._whole(key, self._values.get(key, default), low, high)

    def flag(self, key: str) -> bool:
        value = self._values.get(key, False)
        if not isinstance(value, bool):
            raise self.error(key, "true or false", value)
        return value

    def _spread(self, key: str, slots: int, default: int | None) -> list[Any]:
        values = self._values.get(key, default)
        if not isinstance(values, list):
            return [values] * slots
        if len(values) != slots:
            raise UserError(f"{self._prefix}{key}: expected {slots} values, but got {len(values)}")
        return values

    def _name(self, key: str, slot: int) -> str:
        return f"{key}[{slot}]" if isinstance(self._values.get(key), list) else key

    def per_slot(self, key: str, slots: int, limit: int, default: int | None = None) -> list[int]:
        """One number for all slots, or a list."""
        values = self._spread(key, slots, default)
        for slot, value in enumerate(values):
            if type(value) is not int or abs(value) > limit:
                self._whole(self._name(key, slot), value, -limit, limit)
        return values

    def per_slot_or_null(self, key: str, slots: int, limit: int) -> list[int | None]:
        return [
            None if value is None else self._whole(self._name(key, slot), value, -limit, limit)
            for slot, value in enumerate(self._spread(key, slots, None))
        ]


def _heater(tank: dict[str, Any], index: int, slots: int) -> Heater:
    fields = _Fields(tank, _HEATER_KEYS, f"heaters[{index}].")
    for key in ("min_on", "min_off"):
        if tank.get(key, 1) not in (0, 1):
            raise fields.error(key, "1 (a group has no minimum run or rest)", tank[key])
    heat = fields.integer("heat", 1, _MAX_HEAT)
    initial = fields.integer("initial", -_MAX_HEAT, _MAX_HEAT)
    demand, lower, upper = (
        fields.per_slot(key, slots, _MAX_HEAT) for key in ("demand", "lower", "upper")
    )
    unheated = [initial - used for used in accumulate(demand)]
    return Heater(
        power_w=fields.integer("power", -MAX_POWER_W, MAX_POWER_W),
        least=[-((level - low) // heat) for level, low in zip(unheated, lower, strict=True)],
        most=[(high - level) // heat for level, high in zip(unheated, upper, strict=True)],
        integer=fields.flag("integer"),
    )


def _count_slots(case: dict[str, Any]) -> int:
    for values in (case.get("base"), *(tank.get("demand") for tank in case["heaters"])):
        if isinstance(values, list):
            return len(values)
    raise UserError("base: expected a list with a value for each slot, here or in a demand")


def read_heaters(case: dict[str, Any]) -> list[Heater]:
    tanks = case.get("heaters")
    if not isinstance(tanks, list) or not all(isinstance(tank, dict) for tank in tanks):
        raise _Fields({}, ()).error("heaters", "a list of objects", tanks)
    slots = _count_slots(case)
    check_size(len(tanks), slots)
    return [_heater(tank, index, slots) for index, tank in enumerate(tanks)]


def solve_peak(case: dict[str, Any]) -> dict[str, Any]:
    """The result line, without its id. Raises UserError for bad or oversized input."""
    fields = _Fields(case, _LINE_KEYS)
    objective = case.get("objective", "maximal")
    if objective not in get_args(Objective):
        raise fields.error("objective", "maximal, absolute or fluctuation", objective)
    heaters, slots = read_heaters(case), _count_slots(case)
    slow = len(heaters) * slots >= _SLOW_HEATER_SLOTS or any(h.integer for h in heaters)

    def progress(stage: str) -> None:
        if slow:
            print(f"peak, {len(heaters)} heaters over {slots} slots: {stage}", file=sys.stderr)

    try:
        found = schedule(
            heaters,
            fields.per_slot("base", slots, MAX_LOAD_W, default=0),
            objective,
            cap_w=fields.per_slot_or_null("cap", slots, MAX_LOAD_W),
            exact=fields.flag("exact"),
            time_limit_s=fields.integer("time_limit_s", 1, 86_400, default=HYBRID_TIME_LIMIT_S),
            progress=progress,
        )
    except Infeasible as error:
        where = {"heater": error.heater, "slot": error.slot}
        known = {key: value for key, value in where.items() if value is not None}
        return {"status": "infeasible", "reason": str(error), **known}
    return {
        "status": "solved",
        "on": found.on.tolist(),
        "load": found.load_w.tolist(),
        "value": found.value_w,
        "bound": round(found.bound_w, 3) + 0.0,  # adding zero turns -0.0 into 0.0
        "guarantee": None if found.guarantee_w is None else round(found.guarantee_w, 3),
        "optimal": found.optimal,
        "method": found.method,
    }
