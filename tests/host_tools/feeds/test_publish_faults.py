"""Dear hours, other currencies and services that half fail (F31 to F33), in `loadstone publish`."""

import json
import re
import time
from datetime import date, timedelta

import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import PriceSeries, ReadOptions
from loadstone_tools.feeds.follower import Follower
from loadstone_tools.feeds.outbox import converted, for_board, payload
from loadstone_tools.feeds.sources import SOURCES
from loadstone_tools.mqtt.embedded import embedded_broker
from support import brokers
from support import price_files as files
from support.price_board import board_prices
from support.price_files import ORDINARY, per_kwh, slots_of

TWO_DAYS = slots_of(ORDINARY, 2)
MIDNIGHT = int(TWO_DAYS[0][0].timestamp())
TOPIC = "loadstone/home/signal"


@pytest.fixture
def follow(web, monkeypatch):
    """Gives a function that polls one follower at 14:00, and returns what a board then holds."""
    monkeypatch.setenv("LOADSTONE_ENTSOE_TOKEN", "a-token")

    def start(name, retained=None):
        sent = []
        source = SOURCES[name](ReadOptions(area="NL"), url=web.url)
        follower = Follower(source, sent.append, print, retained=retained)

        def poll(reply):
            web.replies = [reply]
            poll.wait_s = follower.poll(MIDNIGHT + 14 * 3600)
            return sent[-1].price

        return poll

    return start


@pytest.fixture
def publish(cli, web, tmp_path):
    """Runs `publish --once` for a home in SEK, and gives the outcome and the retained prices."""
    with embedded_broker() as port:
        (tmp_path / "home.toml").write_text(
            'version = 1\ntimezone = "Europe/Stockholm"\ncurrency = "SEK"\n'
            f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\n'
            "[devices.boiler]\nlitres = 200\npower_w = 2000\nrelay = 1\n"
        )

        def run(slots, *flags):
            web.replies = [files.energy_charts(slots)]
            source = ["--source", "energy-charts", "--area", "SE3", "--url", web.url]
            done = cli("publish", *source, "--config", "home.toml", *flags)
            with brokers.recorder(port) as seen:
                seen.publish("last", "x")
                seen.wait_for("last")
                return done, [json.loads(message)["price"] for message in seen.payloads(TOPIC)]

        yield run


def with_null(slots, index):
    return [*slots[:index], (*slots[index][:2], None), *slots[index + 1 :]]


def without_sequence_1(slots, days):
    """The first `days` series of sequence 1 are left out. The newest day comes first."""
    series = r"<TimeSeries>[^\n]*position>1</class[^\n]*\n"
    return re.sub(series, "", files.entsoe_xml(slots), count=days)


@pytest.mark.parametrize("hour", [0, 23])
def test_f31_a_dear_hour_is_clipped_even_when_it_is_the_last_one_left(hour):
    prices = [2.5] * 23 + [21.25]
    series = PriceSeries(MIDNIGHT, 3600, prices, steering={"export_price": [-p for p in prices]})
    now_s = MIDNIGHT + hour * 3600
    sent = for_board(series, now_s)
    assert board_prices(payload(sent), now_s)[::4] == [*prices[hour:23], 20]
    assert sent.steering["export_price"][-1] == -20
    assert "21.25 were clipped" in sent.notes[0]


@pytest.mark.parametrize("prices", [[85] * 24, [15] * 17 + [30] * 7, [0.1] * 23 + [-9999]])
def test_f31_a_wrong_unit_is_still_refused(prices):
    with pytest.raises(UserError, match="check the unit"):
        for_board(PriceSeries(MIDNIGHT, 3600, prices), MIDNIGHT)


def test_f32_another_currency_is_refused_or_converted(publish):
    slots = slots_of(str(date.today() - timedelta(days=1)), 4)
    refused, retained = publish(slots)
    assert refused.returncode == 2 and "--rate, what 1 EUR costs in SEK" in refused.stderr
    assert not retained
    done, (prices,) = publish(slots, "--once", "--rate", "11.5")
    assert done.returncode == 0, done.stderr
    assert prices[-24:] == pytest.approx([11.5 * price for price in per_kwh(slots[-24:])], abs=1e-5)


def test_f32_every_amount_of_money_is_converted():
    steering = {"export_price": [0.5], "weight": 0.25, "limit_w": 3000}
    series = converted(PriceSeries(MIDNIGHT, 3600, [1], "EUR", steering=steering), 10)
    assert series.price == [10]
    assert series.steering == {"export_price": [5], "weight": 2.5, "limit_w": 3000}


def test_f33_sequence_2_stands_in_until_sequence_1_comes(follow, parse):
    assert parse(without_sequence_1(TWO_DAYS, 2)).price == [0.007] * 48
    poll = follow("entsoe")
    assert poll(without_sequence_1(TWO_DAYS, 1)) == per_kwh(TWO_DAYS[14:24]) + [0.007] * 24
    assert poll.wait_s < 1500, "the real prices are still due"
    assert poll(files.entsoe_xml(TWO_DAYS)) == per_kwh(TWO_DAYS[14:])
    assert poll(without_sequence_1(TWO_DAYS, 2)) == per_kwh(TWO_DAYS[14:])


def test_f33_a_null_costs_no_other_price_and_erases_none(follow):
    poll = follow("energy-charts")
    held = per_kwh([*TWO_DAYS[14:30], TWO_DAYS[29], *TWO_DAYS[31:]])
    assert poll(files.energy_charts(with_null(TWO_DAYS, 30))) == held
    assert poll(files.energy_charts(with_null(TWO_DAYS, 40))) == per_kwh(TWO_DAYS[14:])
    assert poll(files.energy_charts(with_null(TWO_DAYS, 14)[14:])) == per_kwh(TWO_DAYS[14:])


def test_f33_a_retained_signal_from_elsewhere_is_not_kept(follow):
    other = payload(PriceSeries(MIDNIGHT, 3600, [0.5] * 48)).encode()
    for retained in other, b"{", b"":
        poll = follow("energy-charts", retained)
        assert poll(files.energy_charts(TWO_DAYS[:24])) == per_kwh(TWO_DAYS[14:24])


def test_f33_a_later_run_keeps_the_prices_of_an_earlier_one(publish):
    slots = slots_of(str(date.today() - timedelta(days=1)), 4)
    soon = [slot for slot in slots if slot[0].timestamp() < time.time() + 5 * 3600]
    _, (whole,) = publish(slots, "--once", "--rate", "11.123")
    done, (kept,) = publish(soon, "--once", "--rate", "11.123")
    assert done.returncode == 0 and kept[-24:] == whole[-24:]
