"""Small `peak` cases, and answers to them that share no code with the group solvers."""

from itertools import accumulate, product

import highspy
import numpy as np

OBJECTIVES = ("maximal", "absolute", "fluctuation")


def spread(value, slots):
    return value if isinstance(value, list) else [value] * slots


def random_case(random, heaters, slots, objective, powers=range(-9, 13), base=12):
    """Feasible by construction: each tank's limits are drawn around a random plan."""
    tanks = []
    for _ in range(heaters):
        heat, duty, slack = random.randint(1, 5), random.random(), random.randint(1, 3)
        demand = [random.randint(-1, heat) for _ in range(slots)]
        levels = list(accumulate(heat * (random.random() < duty) - used for used in demand))
        tank = {"power": random.choice(powers), "heat": heat, "demand": demand, "initial": 7}
        tank["lower"] = [7 + level - random.randint(0, slack * heat) for level in levels]
        tank["upper"] = [7 + level + random.randint(0, slack * heat) for level in levels]
        tanks.append(tank)
    loads = [random.randint(-base, base) for _ in range(slots)]
    return {"problem": "peak", "objective": objective, "base": loads, "heaters": tanks}


def tank_holds(tank, on):
    slots, level = len(on), tank["initial"]
    limits = zip(spread(tank["lower"], slots), spread(tank["upper"], slots), strict=True)
    for running, used, (low, high) in zip(on, tank["demand"], limits, strict=True):
        level += tank["heat"] * running - used
        if running not in (0, 1) or not low <= level <= high:
            return False
    return True


def caps(case):
    return [np.inf if cap is None else cap for cap in spread(case.get("cap"), len(case["base"]))]


def values(case, loads):
    if case["objective"] == "absolute":
        return np.abs(loads).max(axis=-1)
    return loads.max(axis=-1) - (loads.min(axis=-1) if case["objective"] == "fluctuation" else 0)


def checked_value(case, result):
    """The plan's value, once it is seen to keep the tanks and the cap and to be reported truly."""
    assert result["status"] == "solved"
    load = np.array(case["base"])
    for tank, on in zip(case["heaters"], result["on"], strict=True):
        assert tank_holds(tank, on)
        load = load + tank["power"] * np.array(on)
    assert (load <= caps(case)).all()
    assert result["load"] == load.tolist()
    assert result["value"] == values(case, load)
    return result["value"]


def brute_force(case):
    """The optimum over every combination of plans, or None."""
    slots = len(case["base"])
    loads = np.array([case["base"]])
    for tank in case["heaters"]:
        plans = np.array([on for on in product((0, 1), repeat=slots) if tank_holds(tank, on)])
        loads = np.unique((loads[:, None] + tank["power"] * plans).reshape(-1, slots), axis=0)
    loads = loads[(loads <= caps(case)).all(axis=1)]
    return int(values(case, loads).min()) if len(loads) else None


def highs_optimum(case, integer=lambda tank: True):
    """The optimum from HiGHS, with a variable for each on-slot; None if infeasible."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    slots = len(case["base"])
    top, bottom = highs.addVariable(lb=-np.inf), highs.addVariable(lb=-np.inf)
    loads = [0 * top + base for base in case["base"]]
    for tank in case["heaters"]:
        on = [highs.addBinary() if integer(tank) else highs.addVariable(ub=1) for _ in range(slots)]
        lower, upper = spread(tank["lower"], slots), spread(tank["upper"], slots)
        for slot, used in enumerate(accumulate(tank["demand"])):
            # Whole on-slots, as in the paper's relaxation.
            least = np.ceil((lower[slot] - tank["initial"] + used) / tank["heat"])
            most = np.floor((upper[slot] - tank["initial"] + used) / tank["heat"])
            highs.addConstr(least <= highs.qsum(on[: slot + 1]) <= most)
            loads[slot] = loads[slot] + tank["power"] * on[slot]
    for load, cap in zip(loads, caps(case), strict=True):
        highs.addConstr(load <= top)
        highs.addConstr(load >= (-top if case["objective"] == "absolute" else bottom))
        if cap < np.inf:
            highs.addConstr(load <= cap)
    highs.minimize(top - bottom if case["objective"] == "fluctuation" else top)
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def add_cap(random, case, on):
    """Cap most slots near the load of a plan: sometimes enough, sometimes not."""
    powers = np.array([tank["power"] for tank in case["heaters"]])
    size = int(np.abs(powers).max()) + 1
    load = (case["base"] + powers @ np.array(on)).tolist()
    case["cap"] = [
        value + random.randint(-size, 2 * size) if random.random() < 0.7 else None for value in load
    ]
