"""Start the controller.

An exception or Ctrl-C opens the relays and ends at the prompt, until the watchdog that boot.py
started restarts the board.
"""

# ruff: noqa: E402

import gc

try:
    from grow_heap import grow

    anchors = grow()
    del grow
except ImportError:
    anchors = []  # Only a packed build for a chip has it.

# Frequent collections keep the garbage of booting from leaving holes between what stays.
gc.collect()
gc.threshold(1024)

import asyncio

from loadstone.hardware.board import Board
from loadstone.hardware.heap import pace_collections
from loadstone.hardware.vitals import note_failure
from loadstone.update.trial import note_crash, watch_control

if False:  # typing only
    from loadstone.app import App

board = Board()


def _start() -> "App":
    import json
    import sys

    from loadstone.app import App
    from loadstone.control.store import Store
    from loadstone.hardware.clock import Clock
    from loadstone.hardware.heap import restart_if_starved
    from loadstone.hardware.vitals import heap_members, note_boot, restart_report

    note_boot()
    with open("config.json") as file:
        config = json.load(file)
    board.power(config["power_pins"])
    panel = config["panel"]
    clock = Clock()
    wifi = None
    if config["wifi"]:
        from loadstone.net.wifi import Wifi

        wifi = Wifi(config["wifi"], config, clock)
    app = App(config, board, clock, Store("/state.bin"))
    app.report_vitals(heap_members, restart_report)
    if wifi:
        wifi.session = app
        wifi.while_offline = restart_if_starved, app.controller
        app.keep_running(wifi.maintain)
    for watch in board.watches:
        app.keep_running(watch)
    if panel:
        from loadstone.hardware.panel import Panel

        app.keep_running(Panel(panel, app).watch)
    if "trial" in sys.argv:
        asyncio.create_task(watch_control(app, app.session, app.web))
    return app


try:
    app = _start()
    # In a packed build, all the code that only `_start` needs goes with it.
    del _start
    pace_collections()
    asyncio.run(app.run())
except BaseException as error:
    board.relays_off()
    note_failure(error)
    note_crash()
    raise
