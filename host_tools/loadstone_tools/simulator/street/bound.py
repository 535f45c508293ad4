"""The lowest peak that a central planner could reach: a linear programme, solved by HiGHS.

It is a lower bound. Devices may run at any fraction of their power, and fuses, bills and battery
wear are left out.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from loadstone_tools.simulator.sim.data.span import SLOTS_PER_HOUR, Floats, Integers


@dataclass(frozen=True)
class Store:
    """From slot `first`, what a device has gained by the end of each slot lies within bounds."""

    power_w: float
    least_wh: Floats
    most_wh: Floats
    first: int = 0
    discharge_w: float = 0
    charge_efficiency: float = 1
    discharge_efficiency: float = 1


def due_at_end(power_w: float, need_wh: float, first: int, end: int) -> Store:
    """A car that needs `need_wh` from slot `first` up to `end`, or as much as it can take."""
    least_wh = np.zeros(end - first)
    least_wh[-1] = min(need_wh, power_w * (end - first) / SLOTS_PER_HOUR)
    return Store(power_w, least_wh, np.full(end - first, max(least_wh[-1], 0)), first)


def lowest_peak_w(base_w: Floats, stores: list[Store]) -> float:
    # Units are kW and kW for a slot. Rows: each slot's load less the peak, then the devices'.
    slots = len(base_w)
    entries: list[tuple[Integers, Integers, float]] = [(np.arange(slots), np.zeros(slots, int), -1)]
    columns = [(np.array([-np.inf]), np.array([np.inf]))]
    rows = [(np.full(slots, -np.inf), -base_w / 1000)]
    column, row = 1, slots
    for store in stores:
        steps = np.arange(count := len(store.least_wh))
        load, charging, gained = store.first + steps, row + steps, column + steps
        columns.append(
            (store.least_wh * SLOTS_PER_HOUR / 1000, store.most_wh * SLOTS_PER_HOUR / 1000)
        )
        rows.append((np.zeros(count), np.full(count, store.power_w / 1000)))
        rise = 1 / store.charge_efficiency
        for places in (load, charging):
            entries += [(places, gained, rise), (places[1:], gained[:-1], -rise)]
        column, row = column + count, row + count
        if store.discharge_w:
            columns.append((np.zeros(count), np.full(count, store.discharge_w / 1000)))
            replacing = rise / store.discharge_efficiency
            entries += [
                (charging, column + steps, replacing),
                (load, column + steps, replacing - 1),
            ]
            column += count

    in_row, in_column = (np.concatenate([entry[n] for entry in entries]) for n in (0, 1))
    values = np.concatenate([np.full(len(places), value) for places, _, value in entries])
    order = np.argsort(in_row, kind="stable")
    highs = highspy.Highs()
    for option, setting in (("output_flag", False), ("solver", "ipm"), ("run_crossover", "off")):
        highs.setOptionValue(option, setting)
    highs.addVars(column, *map(np.concatenate, zip(*columns, strict=True)))
    highs.changeColCost(0, 1.0)
    lower, upper = map(np.concatenate, zip(*rows, strict=True))
    starts = np.searchsorted(in_row[order], np.arange(row)).astype(np.int32)
    highs.addRows(
        row, lower, upper, len(order), starts, in_column[order].astype(np.int32), values[order]
    )
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"the lower bound: HiGHS gave {highs.getModelStatus()}")
    return float(highs.getInfo().objective_function_value * 1000)
