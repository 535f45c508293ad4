"""What one device may be drawing at this moment, as far as a meter is concerned."""

from loadstone._viper import const

if False:  # typing only
    from loadstone.devices.device import Device
    from loadstone.home.reading import Reading

# After the three phases, in place of one.
WHOLE_HOME = const(3)
_FRESH_S = const(15)  # after this, a device may have started or stopped by itself unseen


class Load:
    """From `low_w` to `high_w`: a range while it may still be obeying, or has not been heard."""

    # What a WiringCheck has found out, and what it noted before the last switching.
    proven = False  # it loads no other phases than `phases`
    suspected: "tuple[int, ...]" = ()
    shed_s = 0  # the uptime until which it stays off
    doubts = 0  # of its own meter, which is then put aside here
    doubted: "Reading | None" = None
    before_w = before_told_w = 0
    was_measured = False

    def __init__(self, device: "Device") -> None:
        self.device = device
        self.configured_mask = mask = device.planner.phase_mask
        self.phases = tuple(phase for phase in range(WHOLE_HOME) if mask >> phase & 1)
        self.shares = len(self.phases)
        self.low_w = self.high_w = self.drawn_w = 0  # the last is the best guess
        # Taking less than it is told, it may leave some phases out. Then the most on any one.
        self.uneven_w = 0
        self.commanded_w = 0
        # Its own meter's first value since the grid meter last moved, and when that came.
        self.seen_w = self.seen_s = 0

    def observe(self, uptime_s: int) -> None:
        device = self.device
        told_w, drawn_w = device.power_w, device.measured_w
        if drawn_w is None or abs(drawn_w) > device.believable_w():
            drawn_w = told_w
        self.drawn_w = drawn_w
        if uptime_s < device.settled_s:
            return
        if device.measured_w is None:
            awaited = device.meter.get() is not None
            self.low_w = min(self.low_w, told_w) if awaited else told_w
            self.high_w = told_w
            return
        self.low_w = self.high_w = drawn_w
        if uptime_s - device.heard_s > _FRESH_S:
            self.include(told_w)
        uneven = self.shares > 1 and 0 < drawn_w < told_w * 3 // 4 and not device.balances
        self.uneven_w = min(drawn_w, told_w // self.shares) if uneven else 0

    def include(self, power_w: int) -> None:
        self.low_w = min(self.low_w, power_w)
        self.high_w = max(self.high_w, power_w)
