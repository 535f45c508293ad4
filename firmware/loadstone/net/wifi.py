"""Keeps the board on Wi-Fi and, while it is, its clock confirmed."""

import network

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.net import link, sntp

if False:  # typing only
    from collections.abc import Callable
    from typing import Protocol

    from loadstone.configuration import Config, WifiSettings
    from loadstone.control.controller import Controller

    class Session(Protocol):
        @property
        def online(self) -> bool: ...

    class SettableClock(Protocol):
        def uptime_s(self) -> int: ...
        def now_s(self) -> int | None: ...
        def confirm(self, now_s: int) -> bool: ...


_POLL_MS = const(250)
_REJOIN_S = const(60)
_TURN_S = const(20)  # for each of two networks
# The driver says "connected" until it is told otherwise, also on a network that carries nothing.
_DEAD_AFTER_S = const(180)
_FIRST_RETRY_S = const(15)
_LONGEST_RETRY_S = const(240)
_RESYNC_S = const(3600)


class Wifi:
    """Make it before the planners allocate: a growing heap takes the RAM that the driver needs."""

    # A function and its argument, called every few minutes for as long as the session is offline.
    while_offline: "tuple[Callable[[Controller], None], Controller] | None" = None

    def __init__(self, login: "WifiSettings", config: "Config", clock: "SettableClock") -> None:
        second = login.get("second")
        self._login = login["ssid"], login["password"]
        self._other_login = (second["ssid"], second["password"]) if second else None
        self._ntp_host: str = config["ntp_host"]
        self.clock = clock
        self.session: Session | None = None  # with the broker, or else the price service
        self._join_at_s = self._ask_at_s = self._heard_s = 0
        self._retry_s = _FIRST_RETRY_S
        try:
            network.hostname(config["hostname"])
        except Exception as error:
            print("cannot set the host name:", error)
        try:
            network.WLAN(network.STA_IF).active(True)
        except Exception:
            pass  # `rejoin` tries again, and its caller says why that fails.

    def joined(self) -> bool:
        return network.WLAN(network.STA_IF).isconnected()

    @seldom
    def rejoin(self) -> None:
        """The driver retries by itself, and refuses to connect meanwhile. So start afresh."""
        login = self._login
        if self._other_login:
            self._login, self._other_login = self._other_login, login
        self._join_at_s = self.clock.uptime_s() + (_TURN_S if self._other_login else _REJOIN_S)
        station = network.WLAN(network.STA_IF)
        station.active(True)
        station.disconnect()
        station.connect(*login)

    @seldom
    async def set_clock(self) -> bool:
        """Whether the clock took the time server's word. Raises if there is none."""
        return self.clock.confirm(await sntp.query(self._ntp_host))

    async def maintain(self) -> None:
        while True:
            try:
                uptime_s = self.clock.uptime_s()
                if not self.joined():
                    self._heard_s = uptime_s
                    if uptime_s >= self._join_at_s:
                        self.rejoin()
                else:
                    self._join_at_s = uptime_s + _REJOIN_S
                    if self.session and self.session.online:
                        self._heard_s = uptime_s
                    if uptime_s >= min(self._ask_at_s, self._heard_s + _DEAD_AFTER_S):
                        await self._ask_time(uptime_s)
            except MemoryError:
                pass
            except Exception as error:
                print("Wi-Fi or time server:", error)
            await link.sleep_ms(_POLL_MS)

    @seldom
    async def _ask_time(self, uptime_s: int) -> None:
        """The answer also tells a broker that is away from a network that is dead."""
        if self.while_offline and uptime_s >= self._heard_s + _DEAD_AFTER_S:
            check, home = self.while_offline
            check(home)
        self._ask_at_s = uptime_s + self._retry_s
        self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        try:
            if await self.set_clock():
                self._ask_at_s, self._retry_s = uptime_s + _RESYNC_S, _FIRST_RETRY_S
            self._heard_s = uptime_s
        finally:
            if uptime_s >= self._heard_s + _DEAD_AFTER_S:
                self._heard_s = uptime_s
                self.rejoin()
