"""Checks a problem line against the solvers' limits, and turns it into a job.

A job names its solver, holds a list for every per-slot field, and states the table sizes.
"""

from itertools import accumulate
from typing import Any

from loadstone_tools.errors import UserError
from loadstone_tools.owner.solving.fields import Fields

Job = dict[str, Any]

MAX_SLOTS = 8192
MAX_ITEMS = 8192
MAX_LEVELS = 65_535
MAX_CELLS = 4_000_000  # of a dynamic programme
_ANY = 2**31 - 1
_WIDE = 250_000_000
_NARROW = 100_000_000
_SUM = 500_000_000
_WEIGHTED = 50_000_000


def _count_slots(fields: Fields, key: str) -> int:
    return len(fields.sized_list(key, fields.get(key), 1, MAX_SLOTS))


def _at_most(what: str, value: int, limit: int) -> None:
    if value > limit:
        raise UserError(f"{what} reaches {value}, above the limit of {limit}; use coarser units")


def _check_sum(key: str, values: list[int], limit: int) -> None:
    _at_most(f"{key}: the size of its running sum", max(map(abs, accumulate(values))), limit)


def _boiler(fields: Fields) -> Job:
    slots = _count_slots(fields, "price")
    job: Job = {
        key: fields.per_slot(key, slots, -_WIDE, _WIDE)
        for key in ("price", "demand", "lower", "upper")
    }
    job["heat"] = fields.integer("heat", 1, _WIDE)
    job["initial"] = fields.integer("initial", -_WIDE, _WIDE)
    _check_sum("demand", job["demand"], _WIDE)
    for key in ("min_on", "min_off"):
        job[key] = max(1, fields.integer(key, 0, MAX_SLOTS, default=1))
    longest = max(job["min_on"], job["min_off"])
    job["running"] = int(fields.flag("running"))
    job["held"] = fields.integer("held", 0, _NARROW, default=longest)
    if longest == 1 and job["held"]:
        return job | {"solver": "boiler"}

    room = (
        min(slot + 1, (upper - lower) // job["heat"])
        for slot, (lower, upper) in enumerate(zip(job["lower"], job["upper"], strict=True))
    )
    width = max(0, *room) + 1
    _at_most("price: the sum of its sizes", sum(map(abs, job["price"])), 2 * _SUM)
    cells = slots * (width + min(longest, slots))
    _at_most("slots * (the tank's room in on-slots + the longer minimum)", cells, MAX_CELLS)
    return job | {"solver": "runs", "width": width}


def _level_lists(fields: Fields, slots: int) -> list[list[int]]:
    def checked(name: str, levels: Any) -> list[int]:
        levels = fields.sized_list(name, levels, 1, MAX_LEVELS)
        if fields.integers(name, levels, -_NARROW, _NARROW) != sorted(levels):
            raise fields.error(name, "rising levels", levels)
        return levels

    given = fields.get("levels")
    if isinstance(given, list) and given and isinstance(given[0], list):
        fields.sized_list("levels", given, slots, slots)
        return [checked(f"levels[{slot}]", levels) for slot, levels in enumerate(given)]
    return [checked("levels", given)]


def _level_table(fields: Fields, slots: int) -> Job:
    """Lists that begin another list share its place in the table."""
    lists = [tuple(levels) for levels in _level_lists(fields, slots)]
    table: list[int] = []
    first = {}
    held: tuple[int, ...] = ()
    for levels in sorted(set(lists), reverse=True):
        if levels != held[: len(levels)]:
            held = levels
            table += levels
        first[levels] = len(table) - len(held)
    if len(table) > MAX_LEVELS:
        raise UserError(f"levels: the different lists hold {len(table)}; at most {MAX_LEVELS} fit")
    repeats = slots // len(lists)
    return {
        "level": table,
        "first": [first[levels] for levels in lists] * repeats,
        "last": [first[levels] + len(levels) - 1 for levels in lists] * repeats,
    }


def _allocation(fields: Fields) -> Job:
    slots = _count_slots(fields, "price")
    problem = fields.get("problem")
    job: Job = {
        "price": fields.per_slot("price", slots, -_NARROW, _NARROW),
        "target": fields.per_slot("target", slots, -_NARROW, _NARROW, default=0),
        "weight": fields.integer("weight", 0, 1_000_000, default=0),
    }
    if problem == "sra":
        job["total"] = fields.integer("total", -_SUM, _SUM)
    else:
        for key in ("sum_lower", "sum_upper"):
            job[key] = fields.per_slot(key, slots, -_ANY, _ANY)

    if fields.get("levels") is not None:
        if fields.values.keys() & {"lower", "upper"}:
            raise UserError("levels: give either levels, or lower and upper")
        job |= _level_table(fields, slots)
        for key, name in (("level", "levels"), ("target", "target")):
            _at_most(f"weight * {name}", job["weight"] * max(map(abs, job[key])), _WEIGHTED)
        for ends in (job["first"], job["last"]):
            _check_sum("levels", [job["level"][at] for at in ends], _SUM)
        return job | {"solver": f"{problem}_levels"}

    for key in ("lower", "upper"):
        job[key] = fields.per_slot(key, slots, -_NARROW, _NARROW)
        _check_sum(key, job[key], _SUM)
        farthest = max(abs(x - target) for x, target in zip(job[key], job["target"], strict=True))
        _at_most(f"weight * |{key} - target|", job["weight"] * farthest, _WEIGHTED)
    return job | {"solver": problem}


def _peac(fields: Fields) -> Job:
    slots = _count_slots(fields, "buy")
    exclusive = fields.flag("exclusive")
    price, energy = (10_000_000, 1_000_000) if exclusive else (_WIDE, _NARROW)
    limits = {"buy": price, "sell": price, "demand": energy, "pv": energy}
    job: Job = {key: fields.per_slot(key, slots, -limit, limit) for key, limit in limits.items()}
    job["buy_max"] = fields.per_slot("buy_max", slots, 0, energy if exclusive else _ANY)
    job["sell_max"] = fields.per_slot("sell_max", slots, 0, _ANY)
    job["capacity"] = fields.integer("capacity", 0, 65_535 if exclusive else energy)
    job["initial"] = fields.integer("initial", 0, job["capacity"])
    for slot, (buy, sell) in enumerate(zip(job["buy"], job["sell"], strict=True)):
        if sell > buy:
            raise fields.error(f"sell[{slot}]", f"at most the buy price, {buy}", sell)
    if exclusive:
        _at_most("slots * (capacity + 1)", slots * (job["capacity"] + 1), MAX_CELLS)
    return job | {"solver": "exclusive" if exclusive else "peac"}


def _item(item: Any, index: int, periods: int) -> tuple[int, ...]:
    if not isinstance(item, dict):
        raise Fields({}).error(f"items[{index}]", "an object", item)
    fields = Fields(item, f"items[{index}].")
    return (
        fields.integer("arrival", 0, periods - 1),
        index,
        fields.integer("weight", 1, _SUM),
        fields.integer("profit", -_SUM, _SUM),
        fields.integer("copies", 0, _ANY),
    )


def _knapsack(fields: Fields) -> Job:
    periods = _count_slots(fields, "upper")
    job: Job = {key: fields.per_slot(key, periods, -_SUM, _SUM) for key in ("lower", "upper")}
    given = fields.sized_list("items", fields.get("items"), 0, MAX_ITEMS)
    items = sorted(_item(item, index, periods) for index, item in enumerate(given))
    for column, key in enumerate(("arrival", "place", "weight", "profit", "copies")):
        job[key] = [item[column] for item in items]

    floors = [0, *accumulate(job["lower"], max)]
    width, arrived = 1, 0
    for period, _, weight, _, copies in items:
        arrived += weight * copies
        width = max(width, min(job["upper"][period], arrived) - max(0, floors[period]) + 1)
    _at_most("upper: its distance from the earlier lower bounds", width - 1, 65_535)
    _at_most("items * the range of weights", len(items) * width, MAX_CELLS)
    return job | {"solver": "knapsack", "width": width}


_READERS = {
    "boiler": _boiler,
    "sra": _allocation,
    "cra": _allocation,
    "peac": _peac,
    "knapsack": _knapsack,
}


def read_job(case: dict[str, Any]) -> Job:
    fields = Fields(case)
    problem = fields.get("problem")
    if not isinstance(problem, str) or problem not in _READERS:
        raise fields.error("problem", f"{', '.join(_READERS)} or peak", problem)
    job = _READERS[problem](fields)
    fields.refuse_misspellings()
    return job
