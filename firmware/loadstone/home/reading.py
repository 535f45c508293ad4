"""One measured quantity, with its age."""

if False:  # typing only
    from loadstone.home.now import Now


class Reading:
    """With `max_age_s` 0 it never expires. With None the home lacks it, and it is never known."""

    sign = 1  # -1 once it has been found to read backwards

    def __init__(self, now: "Now", max_age_s: "int | None") -> None:
        self._now = now
        self.max_age_s = max_age_s
        self.value: int | None = None
        self.received_s = 0  # the uptime at which the last live value came

    def exists(self) -> bool:
        return self.max_age_s is not None

    def put(self, value: int) -> None:
        self.value = value * self.sign
        self.received_s = self._now.uptime_s

    def get(self) -> "int | None":
        """The value, or None if it is unknown or has expired."""
        max_age_s = self.max_age_s
        if max_age_s and self._now.uptime_s - self.received_s > max_age_s:
            return None
        return self.value
