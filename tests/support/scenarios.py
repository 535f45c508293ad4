"""Small homes and scenarios for tests that use the simulator."""

import tomllib
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

from loadstone_tools.config import check_home
from loadstone_tools.simulator.sim.data.request import Request, build_scenario
from loadstone_tools.simulator.sim.data.span import Span, local_time_s

AMSTERDAM = ZoneInfo("Europe/Amsterdam")
HEADER = 'version = 1\ntimezone = "Europe/Amsterdam"\n'
BOILER = """
[devices.boiler]
litres = 200
power_w = 2000
relay = 1
sensor = "ds18b20"
"""
CAR = """
[devices.ev]
target_kwh = 10
control = { topic = "real/charger/set", payload = "{current_a}" }
"""
METER = '[meter]\npower = { topic = "real/meter" }\n'
BATTERY = """
[devices.battery]
capacity_kwh = 10
charge_w = 4000
control = { topic = "real/battery/set", payload = "{power_w}" }
charge = { topic = "real/battery/charge" }
"""


def home(text):
    found, problems = check_home(tomllib.loads(HEADER + text), Path())
    assert found, problems
    return found


def scenario(text, days=2, **request):
    return build_scenario(home(text), Request(days=days, **request), usual_days=days)


def unix(day, hour=0):
    return local_time_s(date.fromisoformat(day), round(hour * 60), AMSTERDAM)


def span(first_day, end_day):
    return Span(unix(first_day), (unix(end_day) - unix(first_day)) // 900, AMSTERDAM)
