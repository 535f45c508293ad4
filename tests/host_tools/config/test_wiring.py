"""A home against its board."""

import re

import pytest
from esptool.targets import CHIP_DEFS

from loadstone_tools.config.boards import CHIPS, all_boards
from support.toml_homes import BOILER, PROBE, compiled, problems

THREE_KW = BOILER.replace("2000", "3000")


def on_pin(pin):
    return BOILER.replace("relay = 1", f"relay = {{ pin = {pin} }}")


@pytest.mark.parametrize(
    ("board", "text", "key", "words"),
    [
        ("esp32", on_pin(7), "relay.pin", "flash"),
        ("esp32", on_pin(35), "relay.pin", "input only"),
        ("esp32", on_pin(12), "relay.pin", "strapping"),
        ("esp32", on_pin(1), "relay.pin", "console"),
        ("esp32-c3", on_pin(26), "relay.pin", "does not exist"),
        ("esp32-s3", BOILER + PROBE + "sensor_pin = 27", "sensor_pin", "flash"),
        ("esp32", BOILER + PROBE + "sensor_pin = 26", "sensor_pin", "one use a pin"),
        ("lilygo-t-relay", BOILER + PROBE, "sensor_pin", "no dedicated"),
        ("lilygo-t-relay", BOILER + PROBE + "sensor_pin = 19", "sensor_pin", "relay's pin"),
        ("lilygo-t-relay", BOILER + PROBE + "sensor_pin = 25", "sensor_pin", "LED"),
        ("sonoff-basic-r4", BOILER + PROBE, "sensor", "mains potential"),
        ("shelly-plus-1pm", BOILER + PROBE + "sensor_pin = 4", "sensor", "mains potential"),
        ("shelly-plus-1pm", BOILER.replace("2000", "3650"), "power_w", "3600 W, above which"),
        ("waveshare-s3-relay-6ch", BOILER + PROBE + "sensor_pin = 21", "sensor_pin", "buzzer"),
        ("waveshare-s3-relay-6ch", on_pin(17), "relay.pin", "RS-485"),
        ("sonoff-basic-r4", THREE_KW, "power_w", "up to 10 A (2300 W)"),
        ("sonoff-thr316", BOILER.replace("= 1\n", "= 2\n"), "relay", "1 on the Sonoff"),
        ("sonoff-thr316", on_pin(4), "relay.pin", "no free connector"),
        ("sonoff-thr316", on_pin("21, active_low = true"), "relay.active_low", "every start"),
        ("esp32", BOILER + "phases = 3\n[site]\nphases = 3", "phases", "one phase"),
    ],
)
def test_unsafe_wiring_is_refused(board, text, key, words):
    found = problems(text, board=board)
    assert list(found) == [f"devices.boiler.{key}"]
    assert words in found[f"devices.boiler.{key}"]["allowed"]


def test_a_contactor_lifts_the_rating_and_a_load_near_it_is_advice():
    assert not problems(THREE_KW + "via_contactor = true", board="sonoff-basic-r4")
    assert "devices.boiler.power_w" in problems(THREE_KW, "warning", "sonoff-thr316")


def test_a_board_takes_one_wts01():
    boiler = BOILER + 'sensor = "wts01"\n'
    assert compiled(boiler, "sonoff-thr316")["devices"][0]["sensor"] == {
        "pin": 25,
        "model": "wts01",
    }
    floor = '[devices.floor]\npower_w = 900\nrelay = 2\nsensor = "wts01"\nsensor_pin = 4'
    assert "one WTS01" in problems(boiler + floor)["devices.floor.sensor"]["allowed"]


def test_each_id_has_a_valid_host_name_of_its_own():
    ids = "attic", "Attic", "a-b", "a_b", "a-", "x" * 31 + "1", "x" * 31 + "2"
    names = [compiled(f'id = "{each}"\n{BOILER}')["hostname"] for each in ids]
    assert names[0] == "loadstone-attic" and len(set(names)) == len(ids)
    assert all(re.fullmatch(r"[a-z0-9-]{1,30}[a-z0-9]", name) for name in names)


def test_the_thr316_powers_its_probe():
    config = compiled(BOILER + PROBE, "sonoff-thr316")
    boiler = config["devices"][0]
    assert (boiler["relay"]["pin"], boiler["sensor"]["pin"], config["power_pins"]) == (21, 25, [27])
    assert compiled(BOILER, "sonoff-thr316")["power_pins"] == []


@pytest.mark.parametrize("board", all_boards().values(), ids=all_boards())
def test_each_board_fits_its_chip(board):
    chip, known = CHIPS[board.chip], CHIP_DEFS[board.chip]
    assert chip.image_offset == known.BOOTLOADER_FLASH_OFFSET
    assert chip.image_chip_id == known.IMAGE_CHIP_ID
    used = {*board.relay_pins, board.sensor_pin, board.sensor_power_pin} - {None}
    assert used <= set(chip.pins) - {*chip.flash, *chip.input_only, *chip.console}
    for pin in used & set(chip.strapping):
        assert any(str(pin) in note for note in board.unverified)
    assert not problems(BOILER, board=board.name)
