"""Readings that are worked out from several others."""

from loadstone.home.reading import Reading

if False:  # typing only
    from loadstone.home.now import Now


class Difference(Reading):
    """Import less export, from a meter that reports them apart.

    One that sends only changes has `siblings`: while any of those is live, all its values stand.
    """

    def __init__(
        self, now: "Now", taken: Reading, given: Reading, siblings: "list[Reading]"
    ) -> None:
        super().__init__(now, taken.max_age_s)
        self._taken = taken
        self._given = given
        self._siblings = siblings

    def get(self) -> "int | None":
        taken_w, given_w = self._taken.get(), self._given.get()
        self.received_s = max(self._taken.received_s, self._given.received_s)
        for each in self._siblings:
            if each.get() is not None:
                # Only an export of zero holds so still that it was never heard.
                taken_w, given_w = self._taken.value, self._given.value or 0
                self.received_s = max(self.received_s, each.received_s)
        # Power flows one way at a time. So only a flow the other way makes an unknown one zero.
        if (taken_w is None or given_w is None) and not (taken_w or given_w):
            return None
        return (taken_w or 0) - (given_w or 0)


class Total(Reading):
    """The production of several inverters. It is unknown while that of any is."""

    def __init__(self, now: "Now", parts: "list[Reading]") -> None:
        super().__init__(now, parts[0].max_age_s)
        self._parts = parts

    def get(self) -> "int | None":
        total_w = 0
        for part in self._parts:
            part_w = part.get()
            if part_w is None:
                return None
            total_w += abs(part_w)
        return total_w
