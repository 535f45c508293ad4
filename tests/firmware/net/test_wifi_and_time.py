import asyncio
import json

import pytest

from loadstone.net import link, sntp
from support.stand_in_board import USE_STAND_INS, time_reply, time_server

NOW_S = 95_000_000
YEAR_2040_S = 510_000_000


def forged(request):
    return time_reply(bytes(48), NOW_S + 9999)


ANSWERS = {
    "sound": (lambda request: [time_reply(request, NOW_S)], NOW_S),
    "after 2036": (lambda request: [time_reply(request, YEAR_2040_S)], YEAR_2040_S),
    "noise first": (lambda request: [b"x", forged(request), time_reply(request, NOW_S)], NOW_S),
    "unsynchronised": (lambda request: [time_reply(request, NOW_S, first=0xE4)], "no valid time"),
    "not a server": (lambda request: [time_reply(request, NOW_S, first=0x23)], "no valid time"),
    "kiss of death": (lambda request: [time_reply(request, NOW_S, stratum=0)], "no valid time"),
    "empty time": (lambda request: [time_reply(request, 0)[:40] + bytes(8)], "no valid time"),
    "year 2000": (lambda request: [time_reply(request, -757_382_400)], "no valid time"),
    "year 2024": (lambda request: [time_reply(request, 1000)], "no valid time"),
    "forged": (lambda request: [forged(request)], "no answer"),
}


@pytest.mark.parametrize("case", ANSWERS)
def test_sntp_takes_only_a_valid_answer_to_its_own_question(micropython, monkeypatch, case):
    answer, expected = ANSWERS[case]
    timeout_ms = 100 if expected == "no answer" else 60000
    with time_server(answer) as port:
        output = micropython(f"""
import asyncio
from loadstone.net import link, sntp
sntp.PORT, link.TIMEOUT_MS = {port}, {timeout_ms}
try:
    print(asyncio.run(sntp.query("127.0.0.1")))
except OSError as error:
    print(error)
""")
        monkeypatch.setattr(sntp, "PORT", port)
        monkeypatch.setattr(link, "TIMEOUT_MS", timeout_ms)
        try:
            result = asyncio.run(sntp.query("127.0.0.1"))
        except OSError as error:
            result = error
    assert output.strip() == str(result) == str(expected)


def test_last_address_is_used_while_the_name_server_is_away(monkeypatch):
    def away(*arguments):
        raise OSError(-202)

    monkeypatch.setattr(link, "_addresses", {})
    assert asyncio.run(link.resolve("localhost", 1883)) == ("127.0.0.1", 1883)
    monkeypatch.setattr(link.socket, "getaddrinfo", away)
    assert asyncio.run(link.resolve("localhost", 1883)) == ("127.0.0.1", 1883)
    with pytest.raises(OSError, match="cannot resolve localhost"):
        asyncio.run(link.resolve("localhost", 1884))


def maintained(micropython, world):
    """When the time was asked and when Wi-Fi was joined, in 8,000 s of `world`."""
    output = micropython(f"""{USE_STAND_INS}
import asyncio, json
from loadstone.net import link, sntp, wifi

class Clock:
    seconds = online = 0
    def uptime_s(self): return Clock.seconds
    def confirm(self, now_s): return True

in_range = broker_answers = time_answers = lambda now_s: True
asked, attempts = [], {{}}
{world}

async def query(host):
    asked.append(Clock.seconds)
    if not time_answers(Clock.seconds):
        raise MemoryError if len(asked) == 2 else OSError("no answer")

async def one_second(delay_ms):
    attempts.setdefault(network.attempts, Clock.seconds)
    Clock.seconds += 1
    Clock.online = broker_answers(Clock.seconds)
    network.access_point = ("home", "secret") if in_range(Clock.seconds) else None
    if Clock.seconds == 8000:
        print(json.dumps([asked, sorted(attempts.values()), len(checks)]))
        sys.exit()

checks = []
sntp.query, link.sleep_ms = query, one_second
login = {{"ssid": "home", "password": "secret"}}
station = wifi.Wifi(login, {{"ntp_host": "127.0.0.1", "hostname": "h"}}, Clock())
station.session = Clock
station.while_offline = checks.append, None
asyncio.run(station.maintain())
""")
    assert "secret" not in output
    return json.loads(output.splitlines()[-1])


def test_wifi_is_rejoined_and_time_is_asked_with_back_off_then_hourly(micropython):
    world = "in_range = lambda s: 100 <= s < 1000 or s >= 1100\ntime_answers = lambda s: s > 200"
    assert maintained(micropython, world) == [[100, 115, 145, 205, 3805, 7405], [0, 60, 1059], 0]


def test_a_network_that_is_connected_but_dead_is_rejoined_until_it_works(micropython):
    world = "broker_answers = time_answers = lambda s: s <= 1000 or network.attempts == 3"
    assert maintained(micropython, world)[1] == [0, 1180, 1360]


def test_the_heap_is_checked_every_three_minutes_while_the_broker_is_away(micropython):
    assert maintained(micropython, "broker_answers = lambda s: s < 7000")[2] == 5


@pytest.mark.parametrize("silent", ["broker_answers", "time_answers"])
def test_one_server_that_is_away_is_no_reason_to_leave_the_network(micropython, silent):
    assert maintained(micropython, f"{silent} = lambda s: False")[1] == [0]
