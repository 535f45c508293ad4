"""The workout: rounds of everything that a home is sent, under a steady flow of readings."""

from collections.abc import Callable
from typing import Any

from loadstone.units import SLOT_S, SLOTS
from loadstone_tools.measuring.bench import traffic
from loadstone_tools.measuring.board_test.session import Session

_ROUND_S = 120
_SETTLE_S = 3
# Long enough for the meter to collect and look at Python's heap.
_SHORTEST_REST_S = 12
_PRICE_SLOTS = 192
# A board takes 30 long messages and then one in ten minutes. A round's long signal comes twice, as
# it is retained. Some are left for the board, which reads it again when its clock is set.
_LONG_ROUNDS = 12
_LONG_ROUND_EVERY_S = 1200
_DEVICES_REPORT_EVERY_S = 5
_SOLAR_W = 900


def work_out(session: Session, minutes: float, say: Callable[[str], None]) -> None:
    """At least one round, and as many as start within `minutes` of being online."""
    console = session.console
    session.on_second = lambda: _send_readings(session)
    session.until(lambda: "prices" in session.latest, "the board did not get the time and plan")
    rounds = long_rounds = 0
    while not rounds or console.online_s < minutes * 60:
        rounds += 1
        say(f"round {rounds}, after {console.online_s} s online")
        next_s = console.online_s + _ROUND_S
        long = long_rounds < _LONG_ROUNDS + console.uptime_s // _LONG_ROUND_EVERY_S
        long_rounds += long
        _round(session, long)
        rest_s = min(next_s, round(minutes * 60)) - console.online_s
        session.idle(max(rest_s, _SHORTEST_REST_S))


def send_prices(session: Session, retain: bool = True) -> dict[str, Any]:
    """Two days of them and nothing else. Returns the board's report of them."""
    start_s = session.latest["prices"]["start"]
    prices = [round(price, 3) for price in traffic.spot_prices(_PRICE_SLOTS, -0.03)]
    session.send(session.prefix + "signal", traffic.window(start_s) | {"price": prices}, retain)
    end_s = start_s + _PRICE_SLOTS * SLOT_S
    return dict(session.expect("/prices", lambda report: report["estimated_from"] == end_s))


def _round(session: Session, long: bool) -> None:
    console, start_s = session.console, session.latest["prices"]["start"]
    session.send(session.prefix + "forecast", traffic.forecast(start_s))
    session.idle(_SETTLE_S)
    before = len(console.plans_us)
    send_prices(session)
    session.idle(_SETTLE_S)
    session.until(lambda: console.plans_us[before:], "the meter did not time the plan")
    console.replans_us.append(max(console.plans_us[before:]))

    if long:
        start_s = session.latest["prices"]["start"]
        session.send(session.prefix + "signal", traffic.largest_signal(start_s), retain=True)
        known = (None, start_s + SLOTS * SLOT_S)
        session.expect("/prices", lambda report: report["estimated_from"] in known)
    if session.config["steering"]:
        traffic.steer(session, start_s)
    traffic.rediscover(session)
    traffic.command_devices(session, ("boost", "off", "auto"))
    session.drop_connection()
    session.expect("/prices")


def _send_readings(session: Session) -> None:
    """The meter's every second. The equipment does what the board last said that it should."""
    config, second = session.config, session.console.uptime_s
    values = {"charge_permille": 500, "connected": 1, "temperature_cc": 4700}
    values["solar_w"] = _SOLAR_W if config["site"]["solar_peak_w"] else 0
    grid_w = 400 + second * 37 % 120 - values["solar_w"]
    for device in config["devices"]:
        power_w = session.latest.get(device["name"] + "/state", {}).get("power_w", 0)
        values[device["name"] + ".power_w"] = power_w
        grid_w += power_w
    values["grid_w"] = grid_w
    phase_w = grid_w // config["site"]["phases"]
    for phase in "l1", "l2", "l3":
        values[phase + "_w"] = phase_w
        values[phase + "_ma"] = phase_w * 1000 // config["site"]["volts"]
    meter = {each["topic"] for each in config["readings"] if each["name"] in ("grid_w", "l1_w")}
    for topic, payload in traffic.readings(config, values):
        if topic in meter or second % _DEVICES_REPORT_EVERY_S == 0:
            session.stream(topic, payload)
