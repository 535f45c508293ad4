"""The questions of `loadstone init`, and the home's file that their answers make."""

import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from loadstone_tools.config.boards import Board, all_boards, find_board
from loadstone_tools.config.links import PRESETS
from loadstone_tools.config.price_questions import (
    BROKER,
    area_or_broker,
    prices_table,
    wants_broker,
)
from loadstone_tools.config.problems import not_one_of
from loadstone_tools.config.questions import Check, Interview, check_alone, check_key, number
from loadstone_tools.config.schema import VERSION
from loadstone_tools.config.web import new_password
from loadstone_tools.config.zone import zone_problem

_CHARGER_TOPICS = {
    "openevse": "openevse",
    "go-e": "go-eCharger/000000",
    "evcc": "evcc/loadpoints/1",
}


def compose(interview: Interview) -> dict[str, Any]:
    ask = interview.answer
    boards = all_boards()
    board = find_board(ask("board", f"Board ({', '.join(boards)})", "esp32", _one_of(boards)))
    document: dict[str, Any] = {
        "version": VERSION,
        "id": interview.flags["home_id"],
        "timezone": ask("timezone", "Time zone", _local_zone(), _zone),
        "currency": interview.flags["currency"] or "EUR",
        "board": board.name,
    }
    if ssid := ask("ssid", "Wi-Fi network (2.4 GHz)", "", check=_unless_empty("wifi.ssid")):
        check = check_key("wifi.password", lambda text: {"wifi": {"ssid": ssid, "password": text}})
        login = interview.login("Wi-Fi", "LOADSTONE_WIFI_PASSWORD", check)
        document["wifi"] = {"ssid": ssid} | login
    area = area_or_broker(interview, document["timezone"])
    if area != BROKER:
        document["currency"], document["prices"] = prices_table(interview, area)
    if area == BROKER or wants_broker(interview):
        document["mqtt"] = _mqtt(interview)
    else:
        document["web"] = {"password": new_password()}
    currency = document["currency"]
    question = f"Tax and fees on top of the spot price, in {currency} a kWh"
    check = check_key(
        "tariff", lambda markup: {"currency": currency, "tariff": {"markup": markup}}, warnings=True
    )
    # Octopus's prices are what its customers pay.
    usual = "0" if "tariff" in document.get("prices", ()) else "0.15"
    document["tariff"] = {"markup": ask("markup", question, usual, number, check)}
    devices = {"boiler": _boiler(interview, board), "ev": {}}
    if "mqtt" in document and (car := _car(interview)):
        devices["ev"], document["site"] = car, {"phases": car["phases"]}
    return document | {"devices": {name: device for name, device in devices.items() if device}}


def _unless_empty(key: str) -> Check:
    return lambda value: check_alone(key)(value) if value else []


def _mqtt(interview: Interview) -> dict[str, Any]:
    ask = interview.answer
    check = check_key("mqtt", lambda address: {"mqtt": _broker(address)})
    mqtt = _broker(ask("broker", "Address of the MQTT broker", "127.0.0.1", str, check))
    check = _unless_empty("mqtt.username")
    if username := ask("username", "User name at the broker", "", check=check):
        login = interview.login("Broker", "LOADSTONE_MQTT_PASSWORD")
        mqtt |= {"username": username} | login
    return mqtt


def _broker(address: str) -> dict[str, Any]:
    address = address.removeprefix("mqtt://")
    host, _, port = address.rpartition(":")
    return {"host": host, "port": int(port)} if host and port.isdecimal() else {"host": address}


def _contactor_check(board: Board, boiler: dict[str, Any]) -> Check:
    def draft(contactor: bool) -> dict[str, Any]:
        return {"board": board.name, "devices": {"boiler": boiler | {"via_contactor": contactor}}}

    # Only what a contactor would mend: no other fault can be answered here.
    check = check_key("devices.boiler.power_w", draft)
    return lambda contactor: [each for each in check(contactor) if each not in check(True)]


def _boiler(interview: Interview, board: Board) -> dict[str, Any]:
    ask = interview.answer
    check = _unless_empty("devices.boiler.litres")
    litres = ask("litres", "Boiler size in litres (0 for none)", "200", number, check)
    if not litres:
        return {}
    check = check_alone("devices.boiler.power_w")
    watts = ask("watts", "Power of its element in watts", "2000", number, check)
    boiler: dict[str, Any] = {"litres": _whole(litres), "power_w": _whole(watts), "relay": 1}
    check = _contactor_check(board, boiler)
    if ask("contactor", "Does the relay drive a contactor? (yes/no)", "no", _yes, check):
        boiler["via_contactor"] = True
    sensor = interview.flags["sensor"]
    if board.sensor_pin is not None:
        sensor = ask("sensor", "Is there a DS18B20 probe on the tank? (yes/no)", "no", _yes)
    if sensor:
        return boiler | {"sensor": "ds18b20", "comfort_c": 45, "max_c": 75, "legionella": True}
    # Time for a full tank from cold by each of the two times, as far as the element manages it.
    daily_kwh = round(min(litres * 0.1, watts * 0.02), 1)
    return boiler | {"daily_kwh": daily_kwh, "ready_by": ["07:00", "17:00"]}


def _car(interview: Interview) -> dict[str, Any]:
    ask = interview.answer
    choices = [*PRESETS["control"]["ev"], "none"]
    preset = ask("charger", f"Car charger ({', '.join(choices)})", "none", _one_of(choices))
    if preset == "none":
        return {}
    usual, check = _CHARGER_TOPICS.get(preset, preset), check_alone("devices.ev.control.topic")
    topic = ask("charger_topic", "Its base topic", usual, check=check)
    phases = int(ask("phases", "Its phases (1 or 3)", "3", _one_of(("1", "3"))))
    check = check_alone("devices.ev.target_kwh")
    target_kwh = ask("car_kwh", "kWh the car needs each time", "12", number, check)
    return {
        "phases": phases,
        "max_a": 16,
        "target_kwh": _whole(target_kwh),
        "departure": ask(
            "departure", "Ready by", "07:00", check=check_alone("devices.ev.departure")
        ),
        "control": {"preset": preset, "topic": topic},
    }


def _whole(value: float) -> float:
    return int(value) if value.is_integer() else value


def _yes(text: str) -> bool:
    return _one_of(("yes", "no"))({"y": "yes", "n": "no"}.get(text.lower(), text)) == "yes"


def _one_of(choices: Collection[str]) -> Callable[[str], str]:
    def convert(text: str) -> str:
        if text.lower() not in choices:
            problem = not_one_of((), text, choices)
            raise ValueError(f"{problem.allowed}: {problem.fix}")
        return text.lower()

    return convert


def _zone(name: str) -> str:
    if problem := zone_problem(name):
        raise ValueError(f"unknown time zone: {problem.fix}")
    return name


def _local_zone() -> str:
    linked = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    known = [name for name in (os.environ.get("TZ"), linked) if name and not zone_problem(name)]
    return known[0] if known else "UTC"
