"""How much the broker may send: so many messages a second, and so many long ones an hour."""

from loadstone._viper import const
from loadstone.net.link import ticks_diff, ticks_ms

MESSAGES_A_SECOND = const(25)  # on each subscription
# A long message is written to flash. They earn credit at one in ten minutes, up to thirty.
_SPOOL_COST_S = const(600)
_SPOOL_CREDIT_S = const(29 * 600)


class Allowance:
    """`missed` is set once a flood is over, as the newest retained signal may have been dropped."""

    def __init__(self, topics: "list[str]") -> None:
        self._topics = topics
        # One count a subscription, and a last one for every other topic.
        self._counts = bytearray(len(topics) + 1)
        self._counted_ms = ticks_ms()
        self._next_spool_s = -_SPOOL_CREDIT_S
        self._flooded = self.missed = False

    def start_second(self, uptime_s: int) -> None:
        counts = self._counts
        awaits_flash = self._flooded and uptime_s < self._next_spool_s
        flooded = awaits_flash or max(counts) > MESSAGES_A_SECOND
        if self._flooded and not flooded:
            self.missed = True
        self._flooded = flooded
        for index in range(len(counts)):
            counts[index] = 0
        self._counted_ms = ticks_ms()

    def earlier_messages(self, topic: str, uptime_s: int) -> int:
        """Count a message. Returns how many its topic had this second, up to one over the limit."""
        # Seconds count on the wall as well as in ticks, as a simulator's clock may stand still.
        if ticks_diff(ticks_ms(), self._counted_ms) >= 1000:
            self.start_second(uptime_s)
        index = self._topics.index(topic) if topic in self._topics else -1
        count = self._counts[index]
        if count <= MESSAGES_A_SECOND:
            self._counts[index] = count + 1
        return count

    def may_spool(self, uptime_s: int) -> bool:
        if uptime_s < self._next_spool_s:
            self._flooded = True
            return False
        self._next_spool_s = max(self._next_spool_s, uptime_s - _SPOOL_CREDIT_S) + _SPOOL_COST_S
        return True
