import pytest

from support.stand_in_board import BOARD_TIME, USE_STAND_INS

THERMOMETER = (
    USE_STAND_INS
    + BOARD_TIME
    + """
from loadstone.hardware import ds18b20
from loadstone.hardware.board import Board
ds18b20.time = Time
sensor = Board().thermometer({"pin": 25})
def tick(ms=1000):
    Time.ms += ms
    print(sensor.read())
def flip_a_bit(data): data[0] ^= 4
def fill(value):
    def disturb(data): data[:] = bytes([value] * 9)
    return disturb
"""
)


@pytest.mark.parametrize("active_low", [False, True])
def test_relay_starts_off_without_a_glitch_and_is_read_back(micropython, active_low):
    off = int(active_low)
    output = micropython(f"""{USE_STAND_INS}
from loadstone.hardware.board import Board
machine.on_change = lambda pin, level: print(level)
board = Board()
relay = board.relay({{"pin": 4, "active_low": {active_low}}})
assert not relay.get()
relay.set(True)
assert relay.get()
machine.stuck[4] = {off}
assert not relay.get()
board.relays_off()
""")
    assert list(map(int, output.split())) == [off, 1 - off, off]


def test_thermometer_never_reads_a_conversion_early(micropython):
    output = micropython(
        THERMOMETER + "tick(); tick(749); onewire.sixteenths = 0; tick(1); tick(749); tick(1)"
    )
    assert output.split() == ["None", "None", "5000", "5000", "0"]


def test_thermometer_range_sign_and_a_true_85_degrees(micropython):
    output = micropython(f"""{THERMOMETER}
for onewire.sixteenths in -880, -162, 1, 401, 1360, 2000, 2047, -881, 0:
    tick()
""")
    assert output.split() == "None -5500 -1012 6 2506 8500 12500 None None".split()


@pytest.mark.parametrize(
    "fault",
    [
        "onewire.scratchpad[:] = onewire.POWER_ON",
        r"onewire.scratchpad[:] = b'\x90\x01' + onewire.POWER_ON[2:]",
        r"onewire.scratchpad[:2] = b'\x50\x05'; onewire.scratchpad[6] = 12",
        r"onewire.scratchpad[:2] = b'\xff\x07'",
        "onewire.disturb = flip_a_bit",
        "onewire.disturb = fill(0)",
        "onewire.disturb = fill(255)",
    ],
    ids=["power-on 85", "clone 25", "not converted", "127.94", "bad CRC", "zeros", "ones"],
)
def test_f14_bad_reading_is_none_and_the_next_is_good(micropython, fault):
    output = micropython(
        f"{THERMOMETER}tick(); tick(); {fault}; tick(); onewire.disturb = None; tick()"
    )
    assert output.split() == ["None", "5000", "None", "5000"]


def test_f14_sensor_unplugged_and_replugged(micropython):
    output = micropython(f"""{THERMOMETER}
tick(); tick()
onewire.present = False
tick(); tick()
onewire.present = True
onewire.scratchpad[:] = onewire.POWER_ON
tick(); tick()
""")
    assert output.split() == ["None", "5000", "None", "None", "None", "5000"]


WTS01 = f"""{USE_STAND_INS}{BOARD_TIME}
from loadstone.hardware import wts01
from loadstone.hardware.board import Board
wts01.time = Time
sensor = Board().thermometer({{"pin": 25, "model": "wts01"}})
def hear(text, ms=1000):
    Time.ms += ms
    machine.UART.waiting += bytes.fromhex(text)
    print(sensor.read())
"""
FRAME = "550101040111161295"  # 22.18 C


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        (["", FRAME, ""], "None 2218 2218"),
        ([FRAME[:10], FRAME[10:]], "None 2218"),
        (["ff5555015501" + FRAME], "2218"),
        ([FRAME + "5501010401114b32ea"], "7550"),
        (["55010104011185190b"], "-525"),
        ([FRAME[:-1] + "6", FRAME], "None 2218"),
        ([FRAME[:12], FRAME, FRAME], "None None 2218"),
    ],
    ids=["whole", "in two", "after noise", "newest", "below zero", "bad sum", "cut short"],
)
def test_wts01_takes_only_sound_frames(micropython, pieces, expected):
    assert micropython(f"{WTS01}for piece in {pieces}: hear(piece)").split() == expected.split()


def test_f14_a_wts01_that_falls_silent_gives_no_reading(micropython):
    output = micropython(f"{WTS01}hear('{FRAME}'); hear('', 10000); hear(''); hear('{FRAME}')")
    assert output.split() == ["2218", "2218", "None", "2218"]
