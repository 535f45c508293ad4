"""Rounds a car's solved energies to currents that its charger allows, never below the need."""

from loadstone._packing import cold, seldom
from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.units import SLOT_S

if False:  # typing only
    from loadstone._viper import object

_MOST_MOVES = const(16)
_NONE = const(0x3FFFFFFF)
# The moves that _pick looks for.
_STEP_DOWN = const(0)
_STOP = const(1)
_STEP_UP = const(2)


@cold
@micropython.viper
def step_energy(step_w: int, seconds: int, round_trip_permille: int) -> int:
    """What a step adds in watt-slots or, given a round trip, what feeding it back takes."""
    energy = step_w * seconds // int(SLOT_S)
    if round_trip_permille:
        energy = (energy * 1000 - 1) // round_trip_permille + 1
    return energy if energy > 0 else 1


@seldom
@cold
@micropython.viper
def round_up(car: object, site: object, slots: int) -> int:
    """Fill `car.plan_w` from the solved workspace, and take back what rounding made too much."""
    work = site.work
    amount = ptr32(work.amount)
    plan = ptr32(car.plan_w)
    step = int(car.step_w)
    least = int(car.min_steps)
    least_back = 0 - int(min(car.min_steps, car.discharge_steps))
    room = ptr32(work.sum_upper)[0]
    sign = int(SIGN) << 31
    total = up = down = start = 0
    for slot in range(slots):
        if slot < 2:
            seconds = int(SLOT_S) if slot else int(site.first_slot_s)
            up = int(step_energy(step, seconds, 0))
            down = int(step_energy(step, seconds, car.discharge_permille))
        energy = (amount[slot] ^ sign) - sign
        steps = 0
        if energy > 0 and total < room:
            steps = (energy + up - 1) // up
            steps = steps if steps > least else least
            total += steps * up
        elif energy < 0:
            steps = (energy + down - 1) // down
            steps = steps if steps <= least_back else 0
            # A full car has stopped by itself, and holds no more than its room.
            total = (total if total < room else room) + steps * down
            start = slot + 1
        plan[slot] = steps * step
    # After the last discharge the sum only rises, so that only the need can be broken.
    _take_back(car, site, start, slots, total)
    return 0


@cold
@micropython.viper
def _take_back(car: object, site: object, start: int, end: int, total: int) -> int:
    work = site.work
    plan = ptr32(car.plan_w)
    found = ptr32(work.key)
    raised = ptr32(work.edge)
    step = int(car.step_w)
    least = int(car.min_steps)
    extra = int(car.extra_price)
    room = ptr32(work.sum_upper)[0]
    sign = int(SIGN) << 31
    need = (ptr32(work.sum_lower)[end - 1] ^ sign) - sign
    first_step = int(step_energy(step, site.first_slot_s, 0))

    # Steps come off the dearest slots, for as long as they are neither needed nor worth having.
    for _ in range(_MOST_MOVES):
        if total - need < step:
            break
        slot = int(_pick(car, work, start, end, _STEP_DOWN, first_step))
        if slot < 0 or (total - step < room and (found[0] ^ sign) - sign <= extra):
            break
        plan[slot] = plan[slot] - step
        total -= step if slot else first_step

    # A slot at the least current can only stop, and others must then make up the difference.
    start = 1 if start == 0 and first_step < step else start
    for _ in range(_MOST_MOVES):
        if total - need < step:
            break
        stopped = int(_pick(car, work, start, end, _STOP, first_step))
        if stopped < 0:
            break
        gain = (((found[0] ^ sign) - sign) >> 4) * least
        after = total - least * step
        plan[stopped] = 0
        count = 0
        while after < need and gain > 0 - (_NONE >> 1):
            slot = int(_pick(car, work, start, end, _STEP_UP, first_step))
            if slot < 0:
                break
            gain -= ((found[0] ^ sign) - sign) >> 4
            plan[slot] = plan[slot] + step
            after += step
            raised[count] = slot
            count += 1
        if after < room:
            gain -= (extra >> 4) * (((total if total < room else room) - after) // step)
        if after >= need and (gain > 0 or after >= room):
            total = after
            continue
        plan[stopped] = least * step
        for index in range(count):
            plan[raised[index]] = plan[raised[index]] - step
        break
    return 0


@cold
@micropython.viper
def _pick(car: object, work: object, start: int, end: int, move: int, first_step: int) -> int:
    """The best slot for a move, or -1. The price of the energy moved is left in `work.key[0]`."""
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    first = ptr16(work.first)
    last = ptr16(work.last)
    plan = ptr32(car.plan_w)
    step = int(car.step_w)
    least_w = int(car.min_steps) * step
    sign = int(SIGN) << 31
    chosen = -1
    best = _NONE if move == _STEP_UP else -_NONE
    for slot in range(start, end):
        power = plan[slot]
        if power == 0 or (
            power == least_w if move == _STEP_DOWN else move == _STOP and power > least_w
        ):
            continue
        energy = power if slot else power // step * first_step
        if move == _STEP_UP:
            energy += 1
        piece = first[slot]
        while piece < last[slot] and (level[piece + 1] ^ sign) - sign < energy:
            piece += 1
        if piece == last[slot]:
            continue
        cost = (slope[piece] ^ sign) - sign
        # On a tie, energy is added early and taken away late.
        if cost < best if move == _STEP_UP else cost >= best:
            best = cost
            chosen = slot
    ptr32(work.key)[0] = best
    return chosen
