import pytest

from loadstone.messages import commands
from loadstone.units import UNSET


def parse(text):
    payload = text.encode()
    return commands.parse(bytearray(b"{" + payload + b"}"), 1, 1 + len(payload))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", {}),
        ("boost", {"mode": "boost"}),
        (" OFF\r\n", {"mode": "off"}),
        ('"away"', {"mode": "away"}),
        ('\ufeff{"mode": "auto", "target_kwh": 12.5}', {"mode": "auto", "target_wh": 12500}),
        ('{"target_pct": 8e1}', {"target_permille": 800}),
        ('{"departure": "7:05"}', {"departure_min": 425}),
        ('{"departure": "23:59:00"}', {"departure_min": 1439}),
        ('{"departure": "schedule"}', {"departure_s": UNSET}),
        ('{"departure": "2024-01-02 07:00:00+01:00"}', {"departure_s": 30 * 3600}),
        ('{"departure": 1704067260.0}', {"departure_s": 60}),
    ],
)
def test_good_commands(text, expected):
    assert parse(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("on", "mode: must be auto, boost, off or away"),
        ('"boost', "mode"),
        ('{"mode": null}', "mode"),
        ('{"mode": "boost"', "invalid JSON"),
        ('{"depature": "07:00"}', "depature: unknown key; allowed are mode, departure"),
        ('{"departure": "24:00"}', "departure: must be HH:MM"),
        ('{"departure": "07:60"}', "departure"),
        ('{"departure": "2026-01-01T07:00"}', "departure: .*offset"),
        ('{"departure": 7}', "departure"),
        ('{"mode": "off", "target_kwh": -1}', "target_kwh: .*0 to 250"),
        ('{"target_pct": 101}', "target_pct: .*0 to 100"),
    ],
)
def test_bad_commands_name_the_key(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text)
