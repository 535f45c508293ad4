"""The real controller and fetcher on a clock that jumps. Each step in steps.json prints a line."""

import asyncio
import json
import time

from loadstone.control.controller import Controller
from loadstone.fetching import download
from loadstone.fetching.fetcher import Fetcher
from loadstone.units import EPOCH_UNIX_S, UNSET


class Pins:
    on = False
    fault = measured_w = None

    def relay(self, settings):
        return self

    def set(self, on):
        self.on = on

    def get(self):
        return self.on


async def count_turns(turns):
    while True:
        turns.append(time.ticks_ms())
        await asyncio.sleep_ms(20)


async def main():
    with open("config.json") as file:
        config = json.load(file)
    with open("steps.json") as file:
        steps = json.load(file)
    home = Controller(config, Pins(), None)
    fetcher = Fetcher(config["prices"], home)
    boot_s = now_s = steps[0]["at"] - EPOCH_UNIX_S
    turns = []
    asyncio.create_task(count_turns(turns))
    for step in steps:
        download.TIMEOUT_MS = step.get("timeout_ms", 30000)
        now_s = since_s = step["at"] - EPOCH_UNIX_S if "at" in step else now_s
        home.tick(now_s - boot_s, now_s)
        if "signal" in step:
            message = json.dumps(step["signal"]).encode()
            home.receive(home.prefix + "signal", message, 0, len(message), True)
        while not fetcher.is_due():
            now_s += 1
            if now_s % 900:
                home.now.set(now_s - boot_s, now_s)
            else:
                home.tick(now_s - boot_s, now_s)
        home.status.unsaved, home.reports.error = False, None
        turns.clear()
        await fetcher.fetch()
        outcome = {"at": now_s + EPOCH_UNIX_S, "waited_s": now_s - since_s, "turns": len(turns)}
        outcome.update(error=home.reports.error, changed=home.status.unsaved)
        while home.plan_step():
            pass
        home.tick(now_s - boot_s, now_s)
        prices = [None if price == UNSET else price for price in home.signal.price]
        while prices and prices[-1] is None:
            prices.pop()
        outcome.update(prices=prices, problem=home.reports.problem, reached=fetcher.reached)
        print(json.dumps(outcome))


asyncio.run(main())
