"""What the rest of the home leaves for one device. The guard fills it in before each is driven."""

from loadstone.units import PLENTY_W


class Room:
    def __init__(self) -> None:
        self.fuse_w = PLENTY_W  # the most that the fuse allows
        self.limit_w = PLENTY_W  # the most that the import limit allows; comfort may take more
        self.least_w = -PLENTY_W  # the most that it may feed back, as a negative power
        self.rest_w = 0  # the grid power without this device and those after it
        self.blind = False  # the home has a meter, and it is silent
        # The household's own grid power, as planned and as measured. The second is None where
        # it is unknown, or where another device evens the difference out.
        self.planned_household_w = 0
        self.household_w: int | None = None
