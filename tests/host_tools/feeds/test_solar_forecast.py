"""Solar forecasts, from stand-ins for the services on loopback to the firmware's parser."""

import json
import time
from datetime import UTC, datetime

import pytest

from loadstone_tools.config.schema import Solar
from loadstone_tools.errors import UserError
from loadstone_tools.feeds.solar_forecast import FORECASTERS
from loadstone_tools.feeds.web import Refused, Unavailable
from loadstone_tools.mqtt.embedded import embedded_broker
from support import brokers
from support.price_board import board_solar_w

MIDNIGHT = int(datetime(2026, 5, 14, tzinfo=UTC).timestamp())
ROOF = {"peak_w": 4000, "latitude": 52.15678, "longitude": 4.47123}


def open_meteo(sun_w_m2, air_c=10, start=MIDNIGHT):
    hourly = {
        "time": [start + 3600 * hour for hour in range(len(sun_w_m2))],
        "global_tilted_irradiance": sun_w_m2,
        "temperature_2m": [air_c] * len(sun_w_m2),
    }
    return json.dumps({"hourly": hourly})


def forecast_solar(energies_wh):
    return json.dumps({"result": {"watt_hours_period": energies_wh}})


def fetch(web, name, *replies, now_s=MIDNIGHT + 60, **roof):
    web.replies = list(replies)
    return FORECASTERS[name](Solar(**ROOF | roof), web.url).fetch(now_s)


def test_open_meteo_names_an_hour_by_its_end(web):
    # At 500 W/m² and 10 °C the cells are at their rated 25 °C; at 1000 they lose 6%.
    reply = open_meteo([999, 0, 500, 1000, -84155.9, None, 500])
    assert fetch(web, "open-meteo", reply, azimuth_deg=90) == (MIDNIGHT, [0, 1720, 3234, 0])
    assert (web.requests[0].route, web.requests[0].query) == (
        "/v1/forecast",
        {
            "latitude": "52.16",
            "longitude": "4.47",
            "tilt": "35",
            "azimuth": "-90",
            "hourly": "global_tilted_irradiance,temperature_2m",
            "forecast_days": "4",
            "timeformat": "unixtime",
        },
    )


def test_forecast_solar_lists_daylight_only(web):
    reply = forecast_solar(
        {
            "2026-05-14T04:20:17+02:00": 0,
            "2026-05-14T05:00:00+02:00": 90,
            "2026-05-14T06:30:00+02:00": 600,
            "2026-05-14T06:45:10+02:00": 20,
            "2026-05-15T04:18:00+02:00": 0,
            "2026-05-15T05:00:00+02:00": 70,
        }
    )
    assert fetch(web, "forecast-solar", reply) == (MIDNIGHT, [0, 0, 90, 400, 220, *[0] * 21, 70])
    assert web.requests[0].route == "/estimate/52.16/4.47/35/0/4"
    fetch(web, "forecast-solar", reply, latitude=-33.9)
    assert web.requests[1].route == "/estimate/-33.9/4.47/35/-180/4"


def test_two_sides_of_a_roof_share_its_peak(web):
    east, west = open_meteo([0, 500, 0]), open_meteo([0, 0, 500])
    assert fetch(web, "open-meteo", east, west, azimuth_deg=[90, 270])[1] == [860, 860]
    assert [request.query["azimuth"] for request in web.requests] == ["-90", "90"]


@pytest.mark.parametrize(
    ("name", "reply", "kind", "message"),
    [
        ("open-meteo", (400, '{"reason": "Invalid tilt"}', {}), Refused, "Invalid tilt"),
        ("open-meteo", "[]", Unavailable, "no solar forecast"),
        ("open-meteo", open_meteo([0, "much"]), Unavailable, "no solar forecast"),
        ("open-meteo", open_meteo([0, float("nan")]), Unavailable, "lacks the present hour"),
        ("forecast-solar", (429, "", {}), Unavailable, "429"),
        ("forecast-solar", '{"result": null}', Unavailable, "no solar forecast"),
        ("forecast-solar", forecast_solar({"2026-05-14 05:00": 1}), Unavailable, "no solar"),
        ("forecast-solar", forecast_solar({"2026-05-01T05:00Z": 1}), Unavailable, "lacks the"),
    ],
)
def test_a_bad_reply_is_named(web, name, reply, kind, message):
    with pytest.raises(kind, match=message):
        fetch(web, name, reply)


def test_the_place_is_never_guessed():
    for roof in None, Solar(peak_w=4000, latitude=52):
        with pytest.raises(UserError, match=r"latitude and longitude in \[solar\]"):
            FORECASTERS["open-meteo"](roof)


def test_the_forecast_reaches_a_board_though_the_prices_fail(cli, web, tmp_path):
    today = int(time.time()) // 86400 * 86400
    web.replies = [(400, "bad bzn", {}), open_meteo([500] * 96, start=today)]
    with embedded_broker() as port:
        (tmp_path / "home.toml").write_text(
            f'version = 1\ntimezone = "UTC"\n[mqtt]\nhost = "127.0.0.1"\nport = {port}\n'
            "[solar]\npeak_w = 4000\nlatitude = 52.2\nlongitude = 4.5\n"
            "[devices.boiler]\nlitres = 200\npower_w = 2000\nrelay = 1\n"
        )
        prices = ["--source", "energy-charts", "--area", "NL", "--url", web.url]
        forecast = ["--forecast", "open-meteo", "--forecast-url", web.url]
        done = cli("publish", *prices, *forecast, "--once", "--config", "home.toml")
        assert done.returncode == 2 and "bad bzn" in done.stderr
        assert "Sent a solar forecast of 87.7 kWh" in done.stdout
        with brokers.recorder(port) as seen:
            message = seen.wait_for("loadstone/home/forecast")
    assert board_solar_w(message, time.time()) == [1720] * 200
