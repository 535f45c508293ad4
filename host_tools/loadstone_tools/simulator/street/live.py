"""A steered street: a firmware process a home and a coordinator, on a broker of their own."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from paho.mqtt.client import Client

from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.embedded import LOOPBACK, embedded_broker
from loadstone_tools.mqtt.mosquitto import find_mosquitto, mosquitto
from loadstone_tools.owner.steering.coordinator import Coordinator
from loadstone_tools.owner.steering.protocol import ROOT, Message
from loadstone_tools.simulator.sim.data.scenario import Scenario
from loadstone_tools.simulator.sim.house import Commands, House
from loadstone_tools.simulator.sim.lockstep import Reply
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.networked import NetworkedBoard, networked_board
from loadstone_tools.simulator.sim.outcome import STEP_S, Outcome, Progress, play
from loadstone_tools.simulator.sim.wiring import Wiring


class _Home:
    board: NetworkedBoard

    def __init__(self, scenario: Scenario) -> None:
        self.name: str = scenario.config["id"]
        self.house, self.market = House(scenario), Market(scenario)
        self.wiring = Wiring(self.house, self.market, step_s=STEP_S)
        self.errors: set[str] = set()
        self._answers: list[Message] = []

    def tick(self) -> None:
        time_s = self.house.time_s
        self.board.deliver(self.wiring.messages())
        self.board.measure(self.wiring.thermometers())
        self.take(self.board.tick(time_s - self.house.scenario.span.start_s, time_s))

    def take(self, reply: Reply) -> None:
        for pin, closed in reply.relays:
            self.wiring.on_relay(pin, closed)
        for topic, payload in reply.setpoints:
            self.wiring.on_setpoint(topic, payload)
        self._answers += [message for message in reply.reports if message[0].startswith(ROOT)]
        self.errors |= {payload for topic, payload in reply.reports if topic.endswith("/error")}

    def answers(self) -> list[Message]:
        answers, self._answers = self._answers, []
        return answers


class _Street:
    """Each home plays in a thread of its own. They meet once a step, and the coordinator acts."""

    def __init__(
        self, homes: list[_Home], coordinator: Coordinator, client: Client, pool: ThreadPoolExecutor
    ) -> None:
        self._homes, self._coordinator, self._client, self._pool = homes, coordinator, client, pool
        self.meeting = threading.Barrier(len(homes), self._coordinate)

    def play(self, home: _Home, progress: Progress | None) -> Outcome | None:
        """None if another home failed."""

        def step() -> Commands:
            home.tick()
            self.meeting.wait()
            return home.wiring.commands()

        try:
            outcome = play("steered", home.house, home.market, step, progress=progress)
        except threading.BrokenBarrierError:
            return None
        except BaseException:
            self.meeting.abort()
            raise
        outcome.figures["errors"] = sorted(home.errors)
        return outcome

    def _coordinate(self) -> None:
        now_s = self._homes[0].house.time_s
        for home in self._homes:
            for topic, payload in home.answers():
                self._coordinator.receive(topic, payload, now_s)
        self._coordinator.settle(now_s, self._exchange)

    def _exchange(self, messages: list[Message]) -> list[Message]:
        for topic, payload in messages:
            self._client.publish(topic, payload)
        counts = Counter(topic.split("/")[2] for topic, _ in messages)

        def answer(home: _Home) -> list[Message]:
            if count := counts["call"] + counts[home.name]:
                home.take(home.board.catch_up(count))
            return home.answers()

        return [message for answers in self._pool.map(answer, self._homes) for message in answers]


def run_steered(
    scenarios: list[Scenario],
    coordinator: Coordinator,
    *,
    heap: str | None = None,
    progress: Progress | None = None,
) -> list[Outcome]:
    homes = [_Home(scenario) for scenario in scenarios]
    with ExitStack() as stack:
        # Mosquitto carries a street in a fraction of the time that amqtt takes.
        port = stack.enter_context(mosquitto() if find_mosquitto() else embedded_broker())
        broker = mqtt.Broker(LOOPBACK, port)
        client = stack.enter_context(mqtt.connect(broker))
        for home in homes:
            home.board = stack.enter_context(
                networked_board(home.wiring, broker, home.house.time_s, lockstep=True, heap=heap)
            )
        pool = stack.enter_context(ThreadPoolExecutor(2 * len(homes)))
        street = _Street(homes, coordinator, client, pool)
        stack.callback(street.meeting.abort)  # so that Ctrl-C ends the threads
        shown = [progress] + [None] * (len(homes) - 1)
        return [outcome for outcome in pool.map(street.play, homes, shown) if outcome]
