"""The updater's side of the broker: requests and replies, setpoints, and the safe mode's state."""

import json

from loadstone._viper import const
from loadstone.hardware.vitals import restart_report
from loadstone.net import link
from loadstone.net.mqtt import Client
from loadstone.update import gate, messages

if False:  # typing only
    from loadstone.configuration import MqttSettings
    from loadstone.net.mqtt import Holder
    from loadstone.update.program import Updater

_RETRY_MS = const(2000)
_POLL_MS = const(10)
# The shortest `refresh_s` that a home can have.
_REFRESH_S = const(5)
_REPORT_S = const(60)
_PROBLEM = "safe mode: the controller keeps crashing"


class OverMqtt:
    """While it is not `online`, `trouble` says why."""

    def __init__(self, updater: "Updater", settings: "MqttSettings") -> None:
        self._updater = updater
        self._prefix = "loadstone/%s/" % updater.home_id
        buffer = bytearray(messages.LONGEST_BYTES)
        self._client = Client(settings, buffer, self._receive, lambda topic: None, print)
        self._request = b""
        self.online = False
        self.trouble = "the broker does not answer"

    async def run(self) -> None:
        """Returns when the updater is to restart."""
        while not self._updater.restart:
            try:
                await self._serve()
            except Exception as error:
                self.online = False
                self.trouble = "cannot reach the broker: %s: %s" % (type(error).__name__, error)
                await link.sleep_ms(_RETRY_MS)
            finally:
                self._client.close()

    def _receive(
        self, topic: str, payload: "bytearray | Holder", length: int, retained: bool
    ) -> None:
        if not retained and length >= messages.HEAD_BYTES:
            self._request = bytes(memoryview(self._client.buffer)[:length])

    async def _serve(self) -> None:
        client, updater, prefix = self._client, self._updater, self._prefix
        if client.settings["ca_file"] and updater.clock.now_s() is None:
            raise OSError("no time server has answered, and TLS needs the time")
        await client.connect(prefix)
        await client.subscribe(prefix + "update/request")
        await client.publish(prefix + "status", "online" if updater.safe_mode else "offline", True)
        if updater.safe_mode:
            await client.publish(prefix + "restart", restart_report(), True)
        refresh_s = report_s = 0
        while not updater.restart:
            uptime_s = updater.clock.uptime_s()
            if uptime_s >= refresh_s:
                refresh_s = uptime_s + _REFRESH_S
                await self._send_setpoints()
                self.online = True
            if updater.safe_mode and uptime_s >= report_s:
                report_s = uptime_s + _REPORT_S
                await self._report(uptime_s)
            if client.ping_is_due():
                await client.ping()
            busy = client.has_packet()
            if busy:
                await client.take_packet()
            if self._request:
                request, self._request = self._request, b""
                await client.publish(prefix + "update/reply", updater.answer(request), False, 1)
            await link.sleep_ms(0 if busy else _POLL_MS)
        await self._send_setpoints()

    async def _send_setpoints(self) -> None:
        for load in self._updater.loads:
            for topic, payload in load.settings["on"] if load.on else load.settings["off"]:
                await self._client.publish(topic, payload, False, 1)

    async def _report(self, uptime_s: int) -> None:
        """In place of the controller's last reports, which the broker would go on showing."""
        publish, prefix = self._client.publish, self._prefix
        state = {"problem": _PROBLEM, "uptime_s": uptime_s, "version": self._updater.version}
        await publish(prefix + "state", json.dumps(state), True)
        await publish(prefix + "update", gate.news(), True)
        for load in self._updater.loads:
            state = {
                "kind": load.settings["kind"],
                "power_w": load.settings["power_w"] if load.on else 0,
                "reason": "safe mode",
                "mode": load.mode,
                "problem": _PROBLEM,
                "next_start": None,
            }
            await publish(prefix + load.settings["name"] + "/state", json.dumps(state), True)
