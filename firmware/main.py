"""Start the controller.

An exception or Ctrl-C opens the relays and ends at the prompt, until the watchdog restarts
the board.
"""

# ruff: noqa: E402

import gc

from machine import WDT

# Before anything is loaded, so that a failure to load ends in a restart too.
WDT(timeout=30000)
# Frequent collections keep the garbage of booting from leaving holes between what stays.
gc.collect()
gc.threshold(1024)

import asyncio

from loadstone.hardware.board import Board

if False:  # typing only
    from typing import Any

board = Board()


def _start() -> "Any":
    import json

    from loadstone.app import App
    from loadstone.control.store import Store
    from loadstone.hardware.clock import Clock

    with open("config.json") as file:
        config = json.load(file)
    board.power(config["power_pins"])
    clock = Clock()
    wifi, ntp_host = config["wifi"], config["ntp_host"]
    if wifi:
        from loadstone.net.wifi import start_driver

        start_driver()
    app = App(config, board, clock, Store("/state.bin"))
    if wifi:
        from loadstone.net.wifi import maintain

        asyncio.create_task(maintain(wifi["ssid"], wifi["password"], ntp_host, clock))
    return app


try:
    app = _start()
    # In a packed build, all the code that only `_start` needs goes with it.
    del _start
    gc.threshold(4096)
    asyncio.run(app.run())
finally:
    board.relays_off()
