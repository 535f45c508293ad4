"""Start the controller.

An exception or Ctrl-C opens the relays and ends at the prompt, until the watchdog restarts
the board.
"""

import asyncio

from loadstone.hardware.board import Board

if False:  # typing only
    from typing import Any

board = Board()


def _start() -> "Any":
    from loadstone.net.mqtt import BUFFER_BYTES

    # The largest block comes first, while the heap is still in one piece.
    buffer = bytearray(BUFFER_BYTES)

    import json

    from loadstone.app import App
    from loadstone.control.store import Store
    from loadstone.hardware.clock import Clock
    from loadstone.net.wifi import maintain

    with open("config.json") as file:
        config = json.load(file)
    board.power(config["power_pins"])
    clock = Clock()
    app = App(config, board, clock, Store("/state.bin"), buffer)
    wifi = config["wifi"]
    if wifi:
        asyncio.create_task(maintain(wifi["ssid"], wifi["password"], config["ntp_host"], clock))
    return app


try:
    app = _start()
    del _start  # With it go its code and the configuration.
    asyncio.run(app.run())
finally:
    board.relays_off()
