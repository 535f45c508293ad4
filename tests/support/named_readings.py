"""The firmware's readings by name, on a clock that each call sets."""

from loadstone.home.now import Now
from loadstone.messages import readings


class Readings:
    def __init__(self, settings):
        self._now = Now([0])
        self._parser = readings.Readings()
        self.by_name = {each["name"]: self._parser.add(each, self._now) for each in settings}
        self.topics = list(self._parser.rules)

    def accept(self, topic, buffer, start, end, retained, uptime_s):
        """Whether the topic is one of theirs."""
        self._now.uptime_s = uptime_s
        if topic in self.topics:
            self._parser.accept(topic, buffer, start, end, retained)
        return topic in self.topics

    def get(self, name, uptime_s):
        self._now.uptime_s = uptime_s
        return self.by_name[name].get()
