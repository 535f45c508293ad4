"""Start the controller.

An exception or Ctrl-C opens the relays and ends at the prompt, until the watchdog restarts
the board.
"""

import asyncio
import gc

from loadstone.hardware.board import Board

if False:  # typing only
    from typing import Any

board = Board()


def _start() -> "Any":
    from loadstone.net.mqtt import BUFFER_BYTES

    # The largest block comes first, while the heap is still in one piece.
    buffer = bytearray(BUFFER_BYTES)
    # Frequent collections keep the garbage of importing from leaving holes between what stays.
    gc.threshold(2048)

    import json

    from loadstone.app import App
    from loadstone.control.store import Store
    from loadstone.hardware.clock import Clock

    with open("config.json") as file:
        config = json.load(file)
    board.power(config["power_pins"])
    clock = Clock()
    app = App(config, board, clock, Store("/state.bin"), buffer)
    wifi, ntp_host = config["wifi"], config["ntp_host"]

    # What only booting needs makes room for the rest.
    config.clear()
    del App.__init__, type(app.controller).__init__, Store.load
    if wifi:
        from loadstone.net.wifi import maintain

        asyncio.create_task(maintain(wifi["ssid"], wifi["password"], ntp_host, clock))
    return app


try:
    app = _start()
    del _start
    gc.threshold(-1)
    asyncio.run(app.run())
finally:
    board.relays_off()
