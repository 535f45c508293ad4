"""Keeps a Victron GX device publishing: it falls silent a minute after it was last asked."""

from loadstone._viper import const

if False:  # typing only
    from loadstone.configuration import KeepaliveSettings
    from loadstone.home.reading import Reading

_EVERY_S = const(20)
_RESEND_ALL_EVERY_S = const(40)


class Keepalive:
    """It sends only changes, so each reading is asked for too.

    An empty keepalive makes it send all that it has. That is kept for a reading about to expire.
    """

    def __init__(self, settings: "KeepaliveSettings", readings: "list[Reading]") -> None:
        self._topic = settings["topic"]
        self._quiet = settings["payload"]
        self._requests = settings["requests"]
        self._readings = readings
        self._next = len(self._requests)
        self.forget()

    def forget(self) -> None:
        self._sent_s = self._woken_s = -_RESEND_ALL_EVERY_S

    def _is_missing_one(self, uptime_s: int) -> bool:
        for reading in self._readings:
            age_s = uptime_s + _EVERY_S - reading.received_s
            if reading.value is None or 0 < (reading.max_age_s or 0) <= age_s:
                return True
        return False

    def next_message(self, uptime_s: int, grid_w: int) -> "tuple[str, str, bool] | None":
        if uptime_s - self._sent_s >= _EVERY_S:
            self._sent_s = uptime_s
            if uptime_s - self._woken_s >= _RESEND_ALL_EVERY_S and self._is_missing_one(uptime_s):
                self._woken_s = uptime_s
                return self._topic, "", False
            self._next = 0
            return self._topic, self._quiet, False
        if self._next < len(self._requests):
            self._next += 1
            return self._requests[self._next - 1], "", False
        return None
