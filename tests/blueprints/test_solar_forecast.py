"""The solar forecast's blueprint, from each integration to the firmware's parser."""

from datetime import datetime, timedelta

import pytest

from support.home_assistant import Automation, Entity, Stopped
from support.price_board import board_solar_w

MIDNIGHT = datetime.fromisoformat("2026-05-14T00:00+02:00")
NOW_S = MIDNIGHT.timestamp() + 4 * 3600 + 60


def hourly_w(entities, actions=None):
    calls = Automation("solar_forecast", NOW_S, entities, actions, sensors=list(entities)).run()
    for call in calls:
        assert (call["topic"], call["retain"]) == ("loadstone/home/forecast", True)
        return board_solar_w(call["payload"], NOW_S)[::4]


def open_meteo(day):
    hours = range(24 * day, 24 * day + 24)
    energies = {(MIDNIGHT + timedelta(hours=hour)).isoformat(): 10 * hour for hour in hours}
    return Entity(5, {"wh_period": energies})


def test_days_are_joined_and_roofs_added():
    halves = [MIDNIGHT + timedelta(minutes=30 * index) for index in range(96)]
    rows = [{"period_start": at, "pv_estimate": 1 + at.minute / 30} for at in halves]
    solcast = Entity(5, {"detailedForecast": rows})
    entities = {"sensor.today": open_meteo(0), "sensor.next": open_meteo(1), "sensor.west": solcast}
    assert hourly_w(entities) == [1500 + 10 * hour for hour in range(4, 48)]


def test_forecast_solar_is_asked_once_for_each_roof_and_its_nights_are_dark():
    energies = {"2026-05-14T05:20:17+02:00": 90, "2026-05-15T05:18:00+02:00": 70}
    entities = {
        f"sensor.{roof}_{day}": Entity(5, {}, "forecast_solar", roof)
        for roof in ("east", "west")
        for day in ("today", "tomorrow")
    }
    actions = {"forecast_solar.get_forecast": lambda data: {"wh_period": energies}}
    assert hourly_w(entities, actions) == [0, 180, *[0] * 23, 140]


def test_unknown_is_not_sent_as_dark():
    assert len(hourly_w({"sensor.today": open_meteo(0), "sensor.third": open_meteo(2)})) == 20
    assert hourly_w({"sensor.east": open_meteo(0), "sensor.west": Entity("unavailable")}) is None
    with pytest.raises(Stopped, match="no forecast for the present"):
        hourly_w({"sensor.tomorrow": open_meteo(1)})
