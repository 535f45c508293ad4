"""Setpoints over MQTT: sent when they change, and refreshed, since they are never retained."""

if False:  # typing only
    from typing import Any


class Setpoints:
    def __init__(self, source: "Any", outputs: "list[dict[str, Any]]", refresh_s: int) -> None:
        """`source` has `power_w` and `home`; a car also has `step_w`, a battery `following`."""
        self.source = source
        self.outputs = [
            (each["topic"], each["zero"], each["positive"], each["negative"], each["follow"])
            for each in outputs
        ]
        self.refresh_s = refresh_s
        self.sent_w: int | None = None
        self.sent_s = self.next = 0
        self.followed = False

    def next_message(self, uptime_s: int) -> "tuple[str, str, bool] | None":
        source = self.source
        power_w = source.power_w
        following = getattr(source, "following", False)
        changed = power_w != self.sent_w or following != self.followed
        if changed or uptime_s - self.sent_s >= self.refresh_s:
            self.sent_w = power_w
            self.followed = following
            self.sent_s = uptime_s
            self.next = 0
        while self.next < len(self.outputs):
            output = self.outputs[self.next]
            self.next += 1
            text = output[1 if not power_w else 2 if power_w > 0 else 3]
            if following and output[4] is not None:
                text = output[4]
            if text is not None:
                guard = source.home.guard
                step_w = getattr(source, "step_w", source.home.volts)
                text = text.replace("{power_w}", str(power_w))
                text = text.replace("{current_a}", str(int(power_w // step_w)))
                return output[0], text.replace("{grid_w}", str(guard.net_w if guard else 0)), False
        return None
