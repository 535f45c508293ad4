"""Random homes at the edges of what `loadstone check` allows, with 32-bit checks on."""

import json
import random
from pathlib import Path

import pytest

from loadstone.control.controller import Controller
from loadstone_tools.config.home import check_home
from support.range_check import range_checked
from support.scripted_home import Relay, board_time

START_S = board_time("2027-01-11T00:00+01:00")
EPOCH_S = 1704067200


def device(pick, name):
    def reading(key):
        return {key: {"topic": f"{name}/{key}"}}

    common = {"control": {"topic": name, "payload": "{power_w}"}, "phases": pick(1, 1, 3)}
    common |= {"min_on_min": pick(0, 240), "min_off_min": pick(0, 240)} | pick({}, reading("power"))
    kind = name.rstrip("0123456789")
    if kind == "ev":
        car = {"max_a": pick(6, 72), "efficiency_pct": pick(50, 100), "wear": pick(0, 20)}
        car |= {"capacity_kwh": pick(1, 200), "discharge_a": pick(0, 6)} | reading("charge")
        target = pick({"target_kwh": 0.1}, {"target_kwh": 200}, {"target_pct": 100})
        return common | car | target | pick({}, reading("connected")) | {"kind": kind}
    if kind == "battery":
        battery = {"capacity_kwh": pick(0.5, 200), "charge_w": pick(100, 50000)}
        battery |= {"discharge_w": pick(100, 50000), "charge_efficiency_pct": pick(50, 100)}
        return common | battery | {"wear": pick(0, 20), "kind": kind} | reading("charge")
    store = {"kind": kind, "power_w": pick(20, 200, 6000, 50000), "cop": pick(0.5, 1, 8)}
    store |= {"loss_w_per_k": pick(0, 1.5, 1000), "daily_kwh": pick(0, 0.2, 200)}
    store |= {"reserve_pct": pick(0, 400), "ambient_c": pick(-20, 40)}
    if kind == "boiler":
        store |= {"litres": pick(5, 200, 5000), "inlet_c": pick(0, 40), "max_c": pick(62, 90)}
        store |= {"comfort_c": pick(41, 61), "sensor_height_pct": pick(0, 100)}
    else:
        store |= {"capacity_kwh_per_k": pick(0.005, 1, 20)}
        store |= pick({}, {"comfort_c": -40, "max_c": 90} if kind == "floor" else {"min_c": -40})
    return common | store | pick({}, reading("temperature"), reading("temperature"))


def extreme_home(chance):
    def pick(*options):
        return chance.choice(options)

    names = [f"{pick('boiler', 'floor', 'freezer', 'ev', 'battery')}{n}" for n in range(pick(1, 3))]
    while True:
        tariff = {"markup": pick(-20, 0, 20), "vat_pct": pick(0, 50)}
        document = {
            "version": 1,
            "timezone": "Europe/Amsterdam",
            "tariff": tariff | {"capacity_price": pick(0, 0, 0, 200)},
            "site": {"phases": pick(1, 3), "volts": pick(100, 230), "base_load_w": pick(0, 50000)}
            | pick({}, {"fuse_a": 6}, {"fuse_a": 200})
            | pick({}, {"export_limit_w": 0}),
            "devices": {name: device(pick, name) for name in names},
        }
        document |= pick({}, {"meter": {"power": {"topic": "meter"}}})
        document |= pick({}, {"solar": {"peak_w": 50000, "power": {"topic": "solar"}}})
        if home := check_home(document, Path())[0]:
            return home.board_config()


def play(seed, steps):
    chance = random.Random(seed)
    config = extreme_home(chance)
    home = Controller(config, Relay, None)
    extremes = {"w": (-199000, -5000, 0, 5000, 199000), "cc": (-4000, 0, 5000, 11000)}
    extremes |= {"permille": (0, 500, 1000), "connected": (0, 1, 1)}

    def send(topic, value):
        data = bytearray(json.dumps(value).encode())
        home.receive(topic, data, 0, len(data), False)

    uptime_s = 0
    for step in range(steps):
        for reading in config["readings"]:
            value = chance.choice(extremes[reading["name"].replace(".", "_").split("_")[-1]])
            send(reading["topic"], value / 10 ** reading["decimals"])
        prices = [chance.choice((-20, 0, 20)) for _ in range(48)]
        send(home.prefix + "signal", {"start": START_S + EPOCH_S, "step_s": 3600, "price": prices})
        uptime_s += 1 if step % 2 else 900
        home.tick(uptime_s, START_S + uptime_s)
        while home.plan_step():
            pass
        while message := home.next_report():
            report = json.loads(message[1] if isinstance(message[1], str) else bytes(message[1]))
            assert "error" not in report, config["devices"]
        assert home.healthy and home.status.planned


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 30])
def test_extreme_homes_plan_without_an_error_or_an_overflow(seed):
    with range_checked():
        play(seed, 3)
