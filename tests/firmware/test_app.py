"""The app's tasks, around a scripted controller, under MicroPython against amqtt."""

import time
from contextlib import contextmanager

import pytest

from support import brokers
from support.scripted_app import running

SIGNAL, DO, STATUS, ERROR, PLAN = (
    f"loadstone/t/{name}" for name in ("signal", "do", "status", "error", "plan")
)


@pytest.fixture
def start(staged_firmware, tmp_path):
    @contextmanager
    def started(kind="amqtt", retained=None, **options):
        topics = (STATUS, ERROR, PLAN, "ha/a/config", "ha/b/config")
        with brokers.broker(kind, tmp_path) as port, brokers.recorder(port, *topics) as seen:
            if retained:
                seen.publish(SIGNAL, retained, retain=True)
            with running("micropython", staged_firmware, tmp_path, port, **options) as app:
                seen.wait_for(STATUS)
                yield app, seen

    return started


def test_signal_is_planned_and_answered_without_waiting_for_a_tick(start):
    with start(test={"tick_ms": 3_600_000}) as (app, seen):
        seen.publish(SIGNAL, "x")
        seen.wait_for(PLAN)
        assert len(app.of("tick")) == 1


def test_idle_and_the_message_counts(start):
    with start() as (app, seen):
        seen.publish(SIGNAL, "x")
        brokers.wait_until(lambda: app.of("tick")[-1] == [True, True, 1, 2])


def test_endless_planning_leaves_room_for_control_and_network(start):
    with start() as (app, seen):
        seen.publish(DO, "plan for ever")
        seen.publish(SIGNAL, "x")
        seen.wait_for(PLAN)
        app.wait_for_ticks(3)
        assert app.of("tick")[-1][1] is False


def test_f2_retained_signal_comes_again_when_time_is_confirmed_or_steps(start):
    with start(retained="prices", test={"boot_s": None}) as (app, seen):

        def signals():
            return [retained for topic, _, _, retained in app.of("message") if topic == SIGNAL]

        for count, order in enumerate(("nothing", "confirm time", "step time"), 1):
            seen.publish(DO, order)
            brokers.wait_until(lambda count=count: len(signals()) >= count)
            app.wait_for_ticks(5)
            assert signals() == [True] * count


@pytest.mark.parametrize("order", ["fail tick", "fail plan", "interrupt tick"])
def test_exception_or_ctrl_c_leaves_the_relays_safe(start, order):
    with start() as (app, seen):
        seen.publish(DO, order)
        assert app.wait_for_exit() != 0
        assert app.events[-1] == ["safe"]
        assert ("ZeroDivisionError" if "fail" in order else "KeyboardInterrupt") in app.console()


def test_watchdog_is_fed_only_while_control_is_healthy(start):
    with start() as (app, seen):
        app.wait_for("fed", 2)
        seen.publish(DO, "sicken")
        app.wait_for("message")
        feeds = len(app.of("fed"))
        app.wait_for_ticks(5)
        assert len(app.of("fed")) == feeds


@pytest.mark.parametrize("where", ["receive", "plan", "report"])
def test_f11_allocation_failure_is_survived_and_reported(start, where):
    with start() as (app, seen):
        seen.publish(DO, f"starve {where}")
        assert b"memory" in seen.wait_for(ERROR).lower()
        seen.publish(SIGNAL, "x")
        seen.wait_for(PLAN)
        assert not app.of("safe")


def test_a_network_task_that_dies_is_started_again(start):
    with start() as (app, seen):
        seen.publish(DO, "kill network")
        app.wait_for("network task died")
        app.wait_for("connected", 2)
        assert not app.of("safe")


def test_a_message_that_lacks_heap_gets_that_of_the_plan_under_way(start):
    with start() as (app, seen):
        seen.publish(DO, "starve receive while planning")
        app.wait_for("message", 2)
        app.wait_for_ticks(2)
        assert not app.of("error")


def test_heap_stays_level_across_reconnects(start):
    with start("mosquitto") as (app, seen):
        for count in 1, 2, 3:
            seen.publish(DO, "starve report")
            brokers.wait_until(lambda count=count: len(seen.payloads(ERROR)) == count)
            seen.publish(DO, "heap")
            sizes = [size for (size,) in app.wait_for("heap", count)]
        assert max(sizes) - min(sizes) < 1024


def test_flood_is_cut_to_the_limit_and_crowds_out_neither_control_nor_signal(start):
    with start("mosquitto", test={"tick_ms": 200}) as (app, seen):
        for _ in range(900):
            seen.client.publish("meter", "1")
        seen.publish(SIGNAL, "x")
        seen.wait_for(PLAN)
        assert b"meter: at most 25 a second" in seen.wait_for(ERROR)
        letters = "".join({"tick": "|", "message": "m"}.get(e[0], "") for e in app.events)
        assert 25 <= max(map(len, letters.split("|"))) <= 26


def test_retained_signal_lost_in_a_flood_is_fetched_afterwards(start):
    with start("mosquitto", test={"tick_ms": 200}) as (app, seen):
        for _ in range(900):
            seen.client.publish(SIGNAL, "x")
        seen.publish(SIGNAL, "newest", retain=True)
        brokers.wait_until(lambda: [SIGNAL, 6] in [event[:2] for event in app.of("message")])


def test_only_signals_go_through_flash_and_only_so_many(start):
    with start("mosquitto", test={"tick_ms": 3_600_000}) as (app, seen):
        seen.publish("meter", bytes(2049))
        assert b"2049 bytes on meter: at most 2048" in seen.wait_for(ERROR)
        for count in range(1, 31):
            seen.publish(SIGNAL, bytes(3000))
            app.wait_for("message", count)
            time.sleep(0.05)  # within 25 a second
        seen.publish(SIGNAL, bytes(3001))
        seen.wait_for(ERROR, lambda text: b"3001 bytes" in text and b"6 such an hour" in text)
        assert len(app.of("message")) == 30


def test_a_retained_signal_that_had_to_wait_for_flash_is_fetched_later(start):
    with start("mosquitto", test={"tick_ms": 5}) as (app, seen):
        for _ in range(40):
            seen.publish(SIGNAL, bytes(3000))
            app.wait_for_ticks(1)
        seen.publish(SIGNAL, bytes(3001), retain=True)
        brokers.wait_until(lambda: [3001, True] in [event[1::2] for event in app.of("message")])


def test_discovery_is_published_on_connecting_and_on_home_assistants_birth(start, tmp_path):
    (tmp_path / "discovery.txt").write_text(
        "loadstone-discovery 1\nha/a/config\n{}\nha/b/config\n[]\n"
    )
    with start(discovery="ha") as (app, seen):
        assert seen.wait_for("ha/b/config") == b"[]"
        seen.publish("ha/status", "offline")
        app.wait_for_ticks(5)
        seen.publish("ha/status", "online")
        brokers.wait_until(lambda: len(seen.payloads("ha/b/config")) == 2)
        assert seen.payloads("ha/a/config") == [b"{}"] * 2
        assert not app.of("message")
