"""The deployed firmware in little more than its live heap, with every option."""

import json
from pathlib import Path

import pytest

from loadstone_tools.measuring.bench import heap, traffic, workout
from loadstone_tools.measuring.bench.code import ARCHITECTURES
from loadstone_tools.owner.deploy.bundle import build_bundle
from support import brokers

pytestmark = pytest.mark.skipif(not workout.can_run(), reason="no native emitter")
homes = pytest.mark.parametrize("name", workout.WORKING_ROOM_KB)
MONTH = Path(__file__).parent / "on_micropython" / "month.py"


@homes
def test_home_and_its_self_test_run_in_the_budget(name):
    with workout.rig(workout.home_config(name)) as board:
        budget_kb = board.budget_kb(name)
        live_bytes = board.run(budget_kb)
        with pytest.raises(workout.Failed, match="(?i)memory"):
            board.run(live_bytes // 1024)
        code = "import bare_board\nfrom loadstone import selftest\nselftest.main()"
        assert json.loads(board.output(code, budget_kb))["network_failures"] == {}


def test_native_code_of_the_full_home_fits_the_executable_ram():
    sizes = [heap.native_bytes(workout.home_config("full"), arch) for arch in ARCHITECTURES]
    assert 10_000 < min(sizes) and max(sizes) <= heap.MOST_NATIVE_BYTES


@homes
def test_f11_live_heap_stays_level_over_30_days_with_reconnects(name, tmp_path):
    config = workout.home_config(name)
    with workout.rig(config) as board:
        budget_kb = board.budget_kb(name)
    (tmp_path / "readings.txt").write_text(
        "".join(
            f"{topic}\t{payload}\n" for topic, payload in traffic.readings(config, workout.READINGS)
        )
    )
    with brokers.embedded_broker() as port:
        config["mqtt"] |= {"host": brokers.LOOPBACK, "port": port}
        build_bundle(config, "x64", tmp_path, scripts=[MONTH])
        printed = workout.Rig(config, tmp_path, port, 0, None).output("import month", budget_kb)
    days = [json.loads(line) for line in printed.splitlines() if line.startswith("[")]
    assert len(days) == 30 and printed.count("MQTT: ") == 30 and "emory" not in printed
    live_bytes, known_slots, problems = zip(*days, strict=True)
    assert min(known_slots) > 100 and not any(problems)
    # A leak of one block a day would show.
    assert max(live_bytes[-7:]) < max(live_bytes[2:9]) + 512
