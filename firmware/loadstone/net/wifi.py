"""Keeps the board on Wi-Fi and, while it is, its clock confirmed."""

import network

from loadstone._viper import const
from loadstone.net import link, sntp

if False:  # typing only
    from typing import Any

_REJOIN_S = const(60)
_FIRST_RETRY_S = const(15)
_LONGEST_RETRY_S = const(240)
_RESYNC_S = const(3600)


def start_driver() -> None:
    """Call before the planners allocate: a heap that grows takes the RAM that the driver needs."""
    try:
        network.WLAN(network.STA_IF).active(True)
    except Exception:
        pass  # `maintain` tries again, and says why it fails.


async def maintain(ssid: str, password: str, ntp_host: str, clock: "Any") -> None:
    join_s = sync_s = 0
    retry_s = _FIRST_RETRY_S
    while True:
        try:
            station = network.WLAN(network.STA_IF)
            uptime_s = clock.uptime_s()
            if station.isconnected():
                join_s = uptime_s + _REJOIN_S
                if uptime_s >= sync_s:
                    sync_s = uptime_s + retry_s
                    retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                    if clock.confirm(await sntp.query(ntp_host)):
                        sync_s, retry_s = uptime_s + _RESYNC_S, _FIRST_RETRY_S
            elif uptime_s >= join_s:
                # The driver retries by itself, and refuses connect() meanwhile. In case it has
                # given up, start afresh once a minute.
                join_s = uptime_s + _REJOIN_S
                station.active(True)
                station.disconnect()
                station.connect(ssid, password)
        except MemoryError:
            pass
        except Exception as error:
            print("Wi-Fi or time server:", error)
        await link.sleep_ms(250)
