"""Planning problems in the form that bench/on_micropython/plan_case.py reads."""

from itertools import accumulate

from loadstone.units import UNSET


def home(buy, *devices, **site):
    slots = len(buy)
    usual = {"slots": slots, "buy": buy, "sell": [0] * slots, "base_w": [0] * slots}
    return {"site": usual | site, "devices": list(devices)}


def boiler(slots, need, **changes):
    """Needs exactly `need` on-slots by the horizon."""
    bounds = {"least": [0] * (slots - 1) + [need], "most": [need] * slots}
    return {"kind": "onoff", "power_w": 2000} | bounds | changes


def car(end_slot, need_wh, **changes):
    charger = {"step_w": 230, "min_steps": 6, "max_steps": 16, "discharge_steps": 0}
    session = {"end_slot": end_slot, "need_wh": need_wh, "room_wh": need_wh}
    return {"kind": "charge"} | charger | session | changes


def battery(**changes):
    power = {"charge_w": 4000, "discharge_w": 4000, "wear": 0}
    losses = {"charge_permille": 950, "discharge_permille": 950}
    levels = {"stored_wh": 0, "min_wh": 0, "max_wh": 5000}
    return {"kind": "storage"} | power | losses | levels | changes


def stored_wh(device, plan_w, first_slot_s=900):
    """A battery's energy after each slot."""
    gains = [
        power * device["charge_permille"] / 4000
        if power > 0
        else power * 250 / device["discharge_permille"]
        for power in plan_w
    ]
    gains[0] *= first_slot_s / 900
    return list(accumulate(gains, initial=device["stored_wh"]))[1:]


def wild_home(random, slots, kinds):
    """Every number is an extreme of its stated range, or an everyday value."""

    def pick(*values):
        return random.choice(values)

    def series(*values):
        some = random.sample(values, random.randint(1, len(values)))
        return [random.choice(some) for _ in range(slots)]

    site = {
        "sell": series(-4_000_000, -3000, 0, 8000, 4_000_000),
        "base_w": series(-250_000, -3000, -1, 0, 700, 250_000),
        "limit_w": series(UNSET, 0, 4000, 100_000),
        "export_limit_w": pick(None, None, 0, 2000, 100_000),
        "phase_limit_w": pick(0, 5750, 100_000),
        "phases": pick(1, 3),
        "first_slot_s": pick(1, 59, 451, 900),
    }
    if pick(0, 1):
        site["solar_w"] = series(0, 3500, 250_000)
    if pick(0, 1):
        site["target_w"] = series(UNSET, -100_000, 500, 100_000)
        site["weight"] = pick(0, 1, 5000, 999_999, 1_000_000)
    devices = []
    for kind in kinds:
        if kind == "onoff":
            pace = pick(1, 3, 9)
            device = boiler(slots, 0, power_w=pick(1, 2000, 100_000), running=pick(False, True))
            device["least"] = [slot // pace for slot in range(slots)]
            device["most"] = [slot // pace + 70 // pace**2 for slot in range(slots)]
            device |= {"min_on": pick(1, 1, 3), "min_off": pick(1, 1, 2), "held_slots": pick(0, 9)}
            device["hold_price"] = pick(0, 20, 100_000)
        elif kind == "charge":
            step_w, least, most = pick((230, 6, 32), (690, 6, 16), (1250, 6, 80), (690, 16, 16))
            device = car(pick(0, 1, slots // 2, slots, slots + 9), pick(0, 1, 9000, 1_000_000))
            device |= {"step_w": step_w, "min_steps": least, "max_steps": most}
            device |= {"discharge_steps": pick(0, 0, least, most), "wear": pick(0, 4_000_000)}
            device |= {
                "floor_wh": pick(0, -5000, -1_000_000),
                "discharge_permille": pick(500, 1000),
            }
            device |= {"extra_price": pick(0, 20_000, 4_000_000)}
            device["room_wh"] += pick(0, 100, 20_000)
        else:
            max_wh = pick(0, 1, 10_000, 1_000_000)
            device = battery(max_wh=max_wh, min_wh=pick(0, max_wh // 10, max_wh))
            device |= {key: pick(0, 1, 3000, 100_000) for key in ("charge_w", "discharge_w")}
            device |= {f"{way}_permille": pick(500, 950, 1000) for way in ("charge", "discharge")}
            device |= {"stored_wh": pick(0, max_wh // 2, max_wh, 1_000_000)}
            device |= {"wear": pick(0, 2000, 4_000_000)}
            device |= {"end_price": pick(-4_000_000, 0, 20_000, 4_000_000)}
        devices.append(device | {"phase_mask": pick(1, 2, 6, 7)})
    return home(series(-4_000_000, -2000, 0, 25_000, 4_000_000), *devices, **site)
