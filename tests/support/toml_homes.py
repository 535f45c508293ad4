"""Small homes written as TOML, for tests of the configuration and of deployment."""

import tomllib
from pathlib import Path

from loadstone_tools.config import check_home

HEAD = 'version = 1\ntimezone = "Europe/Amsterdam"\nntp_host = "127.0.0.1"\n'
BOILER = "[devices.boiler]\nlitres = 200\npower_w = 2000\nrelay = 1\n"
PROBE = 'sensor = "ds18b20"\n'
EV = '[devices.ev]\ntarget_kwh = 12\ncontrol = { topic = "car/set", payload = "{current_a}" }\n'
METER = '[meter]\npower = { topic = "meter" }\n'
BATTERY = (
    '[devices.battery]\ncapacity_kwh = 10\ncharge_w = 4000\ncharge = { topic = "soc" }\n'
    'control = { topic = "battery/set", payload = "{power_w}" }\n'
)


def problems(text, level="error", board=None, head=HEAD):
    """The errors, or warnings, by key."""
    _, found = check_home(tomllib.loads(head + text), Path(), board)
    return {problem["key"]: problem for problem in found if problem["level"] == level}


def compiled(text, board=None):
    home, found = check_home(tomllib.loads(HEAD + text), Path(), board)
    assert home, found
    return home.board_config()
