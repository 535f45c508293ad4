"""What one device may be drawing at this moment, as far as a meter is concerned."""

from loadstone._viper import const

if False:  # typing only
    from loadstone.devices.device import Device

# After the three phases, in place of one.
WHOLE_HOME = const(3)


class Load:
    """From `low_w` to `high_w`: a range while the device may still be obeying a command."""

    def __init__(self, device: "Device") -> None:
        self.device = device
        mask = device.planner.phase_mask
        self.phases = tuple(phase for phase in range(WHOLE_HOME) if mask >> phase & 1)
        self.low_w = self.high_w = 0
        self.commanded_w = 0
        self.settled_s = 0  # the uptime by which it has obeyed

    def observe(self, uptime_s: int) -> None:
        device = self.device
        if uptime_s >= self.settled_s:
            drawn_w = device.measured_w
            if drawn_w is None or abs(drawn_w) > device.believable_w():
                drawn_w = device.power_w
            self.low_w = self.high_w = drawn_w

    def follow_command(self, uptime_s: int) -> None:
        power_w = self.device.power_w
        if power_w != self.commanded_w:
            self.settled_s = uptime_s + self.device.obey_s
            self.low_w = min(self.low_w, power_w)
            self.high_w = max(self.high_w, power_w)
