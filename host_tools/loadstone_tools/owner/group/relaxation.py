"""The linear relaxation of peak shaving, and the hybrid that keeps some heaters on/off.

The variables are the running counts of on-slots, so the tanks are plain bounds and the matrix has
four entries for each heater and slot. Two more variables hold the highest and the lowest load.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from loadstone_tools.errors import UserError
from loadstone_tools.owner.group.model import Flags, Floats, Group, Infeasible, Ints

_INF = highspy.kHighsInf
_Status = highspy.HighsModelStatus
_LP_TIME_LIMIT_S = 1800.0


@dataclass(frozen=True)
class Relaxation:
    counts: Floats  # fractional on-slots by the end of each slot
    value_w: float
    bound_w: float  # no plan is better; below value_w only if a search was cut short


def _unit_w(group: Group) -> int:
    """Loads are in units of a typical heater, which keeps the coefficients near 1."""
    return int(np.median(group.power_w)) if len(group.power_w) else 1


def build(group: Group, integer: Flags | None = None) -> highspy.Highs:
    """The model, ready to run. Columns: the counts row by row, the loads, top and bottom."""
    heaters, slots = group.least.shape
    unit_w = _unit_w(group)
    count = np.arange(heaters * slots).reshape(heaters, slots)
    load = count.size + np.arange(slots)
    top, bottom = count.size + slots, count.size + slots + 1
    cap = np.where(group.capped, group.cap_w / unit_w, _INF)

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.addVars(count.size, group.least.ravel().astype(float), group.most.ravel().astype(float))
    highs.addVars(slots + 2, np.full(slots + 2, -_INF), np.append(cap, [_INF, _INF]))
    highs.changeColCost(top, 1.0)

    def add_rows(columns: Ints, weights: Floats | list[int], low: Floats, high: Floats) -> None:
        rows, width = columns.shape
        values = np.tile(np.asarray(weights, dtype=float), rows)
        starts = np.arange(rows, dtype=np.int32) * width
        highs.addRows(rows, low, high, columns.size, starts, columns.ravel().astype("i4"), values)

    pairs = np.column_stack([count[:, 1:].ravel(), count[:, :-1].ravel()])
    add_rows(pairs, [1, -1], np.zeros(len(pairs)), np.ones(len(pairs)))

    power, base = group.power_w / unit_w, group.base_w / unit_w
    add_rows(np.append(load[0], count[:, 0])[None], np.append(1, -power), base[:1], base[:1])
    later = np.column_stack([load[1:], count[:, 1:].T, count[:, :-1].T])
    add_rows(later, np.concatenate([[1], -power, power]), base[1:], base[1:])

    zero, unbounded = np.zeros(slots), np.full(slots, _INF)
    add_rows(np.column_stack([np.full(slots, top), load]), [1, -1], zero, unbounded)
    if group.objective == "absolute":
        add_rows(np.column_stack([np.full(slots, top), load]), [1, 1], zero, unbounded)
    elif group.objective == "fluctuation":
        add_rows(np.column_stack([np.full(slots, bottom), load]), [-1, 1], zero, unbounded)
        highs.changeColCost(bottom, -1.0)

    if integer is None:
        # The simplex method takes many times longer on large groups.
        highs.setOptionValue("solver", "ipm")
    else:
        whole = count[integer].ravel().astype(np.int32)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), dtype=np.uint8))
        highs.setOptionValue("mip_rel_gap", 0.0)
    return highs


def counts_of(group: Group, solution: Floats | list[float]) -> Floats:
    return np.asarray(solution)[: group.least.size].reshape(group.least.shape)


def _run(highs: highspy.Highs, time_limit_s: float) -> highspy.HighsModelStatus:
    highs.setOptionValue("time_limit", float(time_limit_s))
    highs.run()
    return highs.getModelStatus()


def relax(group: Group) -> Relaxation:
    """Solve with every heater free to run for part of a slot. Raises Infeasible."""
    highs = build(group)
    status = _run(highs, _LP_TIME_LIMIT_S)
    if status not in (_Status.kOptimal, _Status.kTimeLimit, _Status.kInfeasible):
        highs.clearSolver()
        highs.setOptionValue("solver", "simplex")  # slower, but survives worse scaling
        status = _run(highs, _LP_TIME_LIMIT_S)
    if status == _Status.kInfeasible and group.capped.any():
        raise Infeasible("no plan keeps the load under the cap")
    if status != _Status.kOptimal:
        raise UserError(f"HiGHS did not solve the relaxation: {highs.modelStatusToString(status)}")
    value_w = highs.getInfo().objective_function_value * _unit_w(group)
    return Relaxation(counts_of(group, highs.getSolution().col_value), value_w, value_w)


def relax_hybrid(group: Group, start: Ints | None, time_limit_s: float) -> Relaxation | None:
    """Keep the heaters marked `integer` on/off. None if time ran out before any solution.

    `start` is a plan whose on/off part the search begins from. Raises Infeasible.
    """
    highs = build(group, group.integer)
    if start is not None:
        load = group.load_w(start) / _unit_w(group)
        top = np.abs(load).max() if group.objective == "absolute" else load.max()
        values = np.concatenate([start.cumsum(axis=1).ravel(), load, [top, load.min()]])
        highs.setSolution(len(values), np.arange(len(values), dtype=np.int32), values)
    status = _run(highs, time_limit_s)
    if status == _Status.kInfeasible and group.capped.any():
        raise Infeasible("no plan keeps the load under the cap")
    info, unit_w = highs.getInfo(), _unit_w(group)
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    counts = counts_of(group, highs.getSolution().col_value)
    counts[group.integer] = counts[group.integer].round()
    return Relaxation(counts, info.objective_function_value * unit_w, info.mip_dual_bound * unit_w)
