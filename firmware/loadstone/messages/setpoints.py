"""Setpoints over MQTT: sent when they change, and refreshed, since they are never retained."""

if False:  # typing only
    from typing import Protocol

    from loadstone.configuration import OutputSettings

    class Source(Protocol):
        power_w: int
        step_w: int  # one amp
        following: bool

    class Sender(Protocol):
        def forget(self) -> None: ...

        def next_message(self, uptime_s: int, grid_w: int) -> tuple[str, str, bool] | None: ...


class Setpoints:
    def __init__(self, source: "Source", outputs: "list[OutputSettings]", refresh_s: int) -> None:
        self._source = source
        self._outputs: list[tuple[str, str | None, str | None, str | None, str | None]] = [
            (each["topic"], each["zero"], each["positive"], each["negative"], each["follow"])
            for each in outputs
        ]
        self._refresh_s = refresh_s
        self._sent_w: int | None = None
        self._sent_s = self._next = 0
        self._followed = False

    def forget(self) -> None:
        self._sent_w = None

    def next_message(self, uptime_s: int, grid_w: int) -> "tuple[str, str, bool] | None":
        """`grid_w` is the grid power that the home has when every device obeys."""
        source = self._source
        power_w = source.power_w
        changed = power_w != self._sent_w or source.following != self._followed
        if changed or uptime_s - self._sent_s >= self._refresh_s:
            self._sent_w = power_w
            self._followed = source.following
            self._sent_s = uptime_s
            self._next = 0
        while self._next < len(self._outputs):
            topic, zero, positive, negative, follow = self._outputs[self._next]
            self._next += 1
            text = zero if not power_w else positive if power_w > 0 else negative
            if source.following and follow is not None:
                text = follow
            if text is not None:
                text = text.replace("{power_w}", str(power_w))
                text = text.replace("{current_a}", str(power_w // source.step_w))
                return topic, text.replace("{grid_w}", str(grid_w)), False
        return None
