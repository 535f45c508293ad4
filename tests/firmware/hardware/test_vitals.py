import json

import pytest

from loadstone.names import real_names
from support.stand_in_board import USE_STAND_INS

VITALS = USE_STAND_INS + "from loadstone.hardware.vitals import *\n"
CRASH = "try: 1 // 0\nexcept Exception as error: note_failure(error)\n"


@pytest.mark.parametrize(
    ("before", "cause", "words"),
    [
        ("", "power", None),
        ("machine.last_reset = machine.WDT_RESET", "watchdog", None),
        ("machine.last_reset = machine.HARD_RESET", "reset", None),
        ("note_failure(KeyboardInterrupt())", "interrupted", None),
        (CRASH, "crash", "ZeroDivisionError"),
        ("note_failure(ValueError('x' * 5000 + 'end'))", "crash", "end"),
        (CRASH + "note_boot()\nmachine.last_reset = machine.WDT_RESET", "watchdog", None),
        ("machine.RTC.note = b'\\xff\\xfe another firmware'", "power", None),
    ],
)
def test_why_the_board_restarted(micropython, before, cause, words):
    report = json.loads(micropython(f"{VITALS}{before}\nnote_boot()\nprint(restart_report())"))
    assert report["cause"] == cause
    assert words in report["traceback"] if words else report["traceback"] is None


def test_the_system_heap_is_the_sum_of_its_regions(micropython):
    members = json.loads("{" + micropython(VITALS + "print(heap_members())") + "}")
    assert members == {"free_system_heap": 74656, "largest_system_block": 50000}


def test_a_short_name_is_read_by_where_it_stands():
    table = [
        "loadstone-names 1",
        "cos devices.heat:Boiler",
        "run .drive",
        "sin .wanted_w",
        "sin app:tick",
    ]
    packed = [
        '  File "asyncio/core.py", line 1, in run',
        '  File "__init__.py", line 1, in run',
        '  File "__init__.py", line 1, in sin',
        '  File "page.py", line 1, in sin',
        "AttributeError: 'cos' object has no attribute 'sin'",
    ]
    assert real_names("\n".join(packed), table).splitlines() == [
        packed[0],
        "  in drive",
        "  in app:tick",
        "AttributeError: 'devices.heat:Boiler' object has no attribute 'wanted_w'",
    ]
