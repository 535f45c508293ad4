"""Uptime from the tick counter, and the time of day once a time server has confirmed it.

The real-time clock is never read: after a reset it may hold 2000, or yesterday evening.
"""

import asyncio
import time

from machine import RTC

from loadstone._packing import seldom
from loadstone._viper import const

if False:  # typing only
    from collections.abc import Awaitable

_FROM_2000_S = const(757382400)  # to the start of board time
_FROM_1970_TO_2000_S = const(946684800)
_AGREEMENT_S = const(10)


class Clock:
    def __init__(self) -> None:
        self._second_ms = time.ticks_ms()
        self._uptime_s = 0
        self._boot_s: int | None = None
        self._doubted_boot_s: int | None = None

    def uptime_s(self) -> int:
        """Right across the counter's wrap-around, if called at least every six days."""
        seconds = time.ticks_diff(time.ticks_ms(), self._second_ms) // 1000
        self._second_ms = time.ticks_add(self._second_ms, seconds * 1000)
        self._uptime_s += seconds
        return self._uptime_s

    def now_s(self) -> "int | None":
        """Board time, or None until it has been confirmed since this boot."""
        return None if self._boot_s is None else self._boot_s + self.uptime_s()

    def next_tick(self) -> "Awaitable[None]":
        """Await the start of the next second of uptime. Missed ticks are not made up for."""
        return asyncio.sleep_ms(1000 - time.ticks_diff(time.ticks_ms(), self._second_ms) % 1000)

    @seldom
    def confirm(self, now_s: int) -> bool:
        """Take a time server's word. A step of over ten seconds is taken only when repeated."""
        boot_s = now_s - self.uptime_s()
        doubted_s, self._doubted_boot_s = self._doubted_boot_s, None
        if self._boot_s is not None and abs(boot_s - self._boot_s) > _AGREEMENT_S:
            if doubted_s is None or abs(boot_s - doubted_s) > _AGREEMENT_S:
                self._doubted_boot_s = boot_s
                return False
        self._boot_s = boot_s
        # TLS checks a certificate's dates against the real-time clock.
        epoch_s = _FROM_1970_TO_2000_S if time.gmtime(0)[0] == 1970 else 0
        date = time.gmtime(now_s + _FROM_2000_S + epoch_s)
        RTC().datetime(date[:3] + date[6:7] + date[3:6] + (0,))
        return True
