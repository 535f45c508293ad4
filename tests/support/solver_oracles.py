"""Judges a result from the problem line alone, with none of the product's code."""

from itertools import accumulate

import highspy


def per_slot(case, key, slots):
    value = case.get(key, 0)
    return value if isinstance(value, list) else [value] * slots


def level_lists(case):
    levels = case["levels"]
    return levels if isinstance(levels[0], list) else [levels] * len(case["price"])


class Chain:
    """A convex problem as an amount a slot: its range, its cost and bounds on the running sum."""

    def __init__(self, case):
        self.case = case
        self.slots = slots = len(case.get("price") or case["buy"])
        column = {key: per_slot(case, key, slots) for key in (*case, "target")}
        self.column = column
        if case["problem"] == "boiler":
            self.ranges = [(0, 1)] * slots
            self.scale = case["heat"]
            idle = [case["initial"] - used for used in accumulate(column["demand"])]
            bounds = zip(column["lower"], column["upper"], idle, strict=True)
            self.bounds = [(low - level, high - level) for low, high, level in bounds]
            return
        self.scale = 1
        if case["problem"] == "peac":
            self.ranges = [(-column["sell_max"][t], column["buy_max"][t]) for t in range(slots)]
            flows = accumulate(column["pv"][t] - column["demand"][t] for t in range(slots))
            idle = [case["initial"] + flow for flow in flows]
            self.bounds = [(-charge, case["capacity"] - charge) for charge in idle]
            return
        if "levels" in case:
            self.ranges = [(levels[0], levels[-1]) for levels in level_lists(case)]
        else:
            self.ranges = list(zip(column["lower"], column["upper"], strict=True))
        if "total" in case:
            self.bounds = [(-(10**18), 10**18)] * (slots - 1) + [(case["total"],) * 2]
        else:
            self.bounds = list(zip(column["sum_lower"], column["sum_upper"], strict=True))

    def cost(self, slot, amount):
        case = self.case
        if case["problem"] == "peac":
            return amount * self.column["buy" if amount > 0 else "sell"][slot]

        def exact(x):
            steering = case.get("weight", 0) * (x - self.column["target"][slot]) ** 2
            return case["price"][slot] * x + steering

        if "levels" not in case or amount in (levels := level_lists(case)[slot]):
            return exact(amount)
        below = max(level for level in levels if level < amount)
        above = min(level for level in levels if level > amount)
        return exact(below) + (exact(above) - exact(below)) // (above - below) * (amount - below)

    def value(self, amounts):
        """None if the plan breaks a bound."""
        rows = zip(amounts, self.ranges, accumulate(amounts), self.bounds, strict=True)
        if all(a <= x <= b and c <= total * self.scale <= d for x, (a, b), total, (c, d) in rows):
            return sum(self.cost(slot, amount) for slot, amount in enumerate(amounts))
        return None

    def first_impossible(self):
        least = most = 0
        for slot, ((low, high), (lower, upper)) in enumerate(
            zip(self.ranges, self.bounds, strict=True)
        ):
            least = max(least + low, -(-lower // self.scale))
            most = min(most + high, upper // self.scale)
            if least > most:
                return slot
        return None

    def can_improve(self, amounts):
        """With convex costs, a plan is optimal if no single unit can be added, dropped or moved."""
        value = self.value(amounts)
        for source in range(self.slots + 1):
            for target in range(self.slots + 1):
                moved = [*amounts, 0]
                moved[source] -= 1
                moved[target] += 1
                other = self.value(moved[:-1])
                if other is not None and other < value:
                    return True
        return False


def amounts_of(result):
    if "bought" in result:
        return [x - y for x, y in zip(result["bought"], result["sold"], strict=True)]
    return result.get("on") or result["energy"]


def _chain_moves(case, result):
    chain = Chain(case)

    def moves(slot, total):
        low, high = chain.ranges[slot]
        lower, upper = chain.bounds[slot]
        for amount in amounts_of(result)[slot : slot + 1] if result else range(low, high + 1):
            if low <= amount <= high and lower <= (total + amount) * chain.scale <= upper:
                yield total + amount, chain.cost(slot, amount)

    return 0, chain.slots, moves


def _run_moves(case, result):
    _, slots, free_moves = _chain_moves(case, result)
    shortest = [case.get("min_off", 1), case.get("min_on", 1)]

    def moves(slot, state):
        count, on, held = state
        for total, cost in free_moves(slot, count):
            if total - count == on:
                yield (total, on, held + 1), cost
            elif held >= shortest[on]:
                yield (total, 1 - on, 1), cost

    return (0, int(case.get("running", 0)), case.get("held", 10**6)), slots, moves


def _exclusive_moves(case, result):
    column = Chain(case).column

    def moves(slot, charge):
        for bought in {0, column["buy_max"][slot]}:
            for after in range(case["capacity"] + 1):
                sold = charge + column["pv"][slot] - column["demand"][slot] + bought - after
                if result and (bought, sold) != (result["bought"][slot], result["sold"][slot]):
                    continue
                if 0 <= sold <= column["sell_max"][slot]:
                    yield after, column["buy"][slot] * bought - column["sell"][slot] * sold

    return case["initial"], len(case["buy"]), moves


def _knapsack_moves(case, result):
    periods = len(case["upper"])

    def moves(period, load):
        upper = case["upper"][period]
        choices = {(load, 0)}
        for index, item in enumerate(case["items"]):
            if item["arrival"] == period:
                counts = range(min(item["copies"], upper // item["weight"]) + 1)
                counts = [n for n in counts if not result or n == result["copies"][index]]
                steps = [(n * item["weight"], -n * item["profit"]) for n in counts]
                choices = {(w + a, c + b) for w, c in choices for a, b in steps if w + a <= upper}
        lower = per_slot(case, "lower", periods)[period]
        return [choice for choice in choices if lower <= choice[0] <= upper]

    return 0, periods, moves


def brute_force(case, result=None):
    """Try every move from every reachable state; with `result`, only the moves of its plan."""
    if case["problem"] == "knapsack":
        start, slots, moves = _knapsack_moves(case, result)
    elif case.get("exclusive"):
        start, slots, moves = _exclusive_moves(case, result)
    else:
        start, slots, moves = (_run_moves if "min_on" in case else _chain_moves)(case, result)
    costs = {start: 0}
    for slot in range(slots):
        reached = {}
        for state, cost in costs.items():
            for after, extra in moves(slot, state):
                reached[after] = min(cost + extra, reached.get(after, cost + extra))
        if not reached:
            return {"status": "infeasible", "slot": slot}
        costs = reached
    sign = -1 if case["problem"] == "knapsack" else 1
    return {"status": "solved", "value": sign * min(costs.values())}


def assert_matches_brute_force(case, result):
    expected = brute_force(case)
    assert {key: result.get(key) for key in expected} == expected, case
    if result["status"] == "solved":
        assert brute_force(case, result) == expected, case


def assert_cannot_be_improved(case, result):
    """For the convex problems, whatever the size of their numbers."""
    chain = Chain(case)
    assert result.get("slot") == chain.first_impossible(), case
    if result["status"] == "solved":
        assert chain.value(amounts_of(result)) == result["value"], case
        assert not chain.can_improve(amounts_of(result)), case


def _runs_model(highs, case):
    on = [highs.addBinary(obj=price) for price in case["price"]]
    for slot, (lower, upper) in enumerate(Chain(case).bounds):
        highs.addConstr(lower <= case["heat"] * highs.qsum(on[: slot + 1]) <= upper)
        change = on[slot] - (on[slot - 1] if slot else 0)
        for later in on[slot + 1 : slot + case["min_on"]]:
            highs.addConstr(change - later <= 0)
        for later in on[slot + 1 : slot + case["min_off"]]:
            highs.addConstr(later - change <= 1)


def _exclusive_model(highs, case):
    chain = Chain(case)
    traded = 0
    for slot, ((most_sold, lot), (lower, upper)) in enumerate(
        zip(chain.ranges, chain.bounds, strict=True)
    ):
        bought = lot * highs.addBinary(obj=lot * case["buy"][slot])
        traded = traded + bought - highs.addVariable(0, -most_sold, obj=-case["sell"][slot])
        highs.addConstr(lower <= traded <= upper)


def _knapsack_model(highs, case):
    items = [(i, highs.addIntegral(0, i["copies"], obj=-i["profit"])) for i in case["items"]]
    for period, (lower, upper) in enumerate(zip(case["lower"], case["upper"], strict=True)):
        load = highs.qsum(item["weight"] * n for item, n in items if item["arrival"] <= period)
        highs.addConstr(lower <= load <= upper)


def milp_value(case):
    """HiGHS's optimum of one of the three problems that need a dynamic programme."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    models = {"boiler": _runs_model, "peac": _exclusive_model, "knapsack": _knapsack_model}
    models[case["problem"]](highs, case)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return round(highs.getObjectiveValue()) * (-1 if case["problem"] == "knapsack" else 1)
