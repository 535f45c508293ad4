"""`loadstone steer` with 1,000 MQTT clients, on a Mosquitto of its own on loopback."""

import json
import resource
import sys
import time

from loadstone_tools.errors import UserError
from loadstone_tools.measuring.bench.sections import Row
from loadstone_tools.mqtt.embedded import LOOPBACK
from loadstone_tools.mqtt.mosquitto import mosquitto, running
from loadstone_tools.simulator.street.crowd import crowd

_SIZES = (100, 1000)
_GROUP = "load-test"
_LONGEST_S = 240
_TIMEOUT_S = 10


def run() -> list[Row]:
    return [measure(clients) for clients in _SIZES]


def measure(clients: int, timeout_s: float = _TIMEOUT_S) -> Row:
    """One negotiation. Processor times include each program's start."""
    print(f"steering: {clients} MQTT clients, for at most {_LONGEST_S} s", file=sys.stderr)
    _allow_files(clients + 100)
    deadline_s = time.monotonic() + _LONGEST_S
    with mosquitto() as port, crowd(_GROUP, port, clients, deadline_s) as homes:
        command = [sys.executable, "-m", "loadstone_tools", "steer", "--once", "--json"]
        command += ["--broker", f"{LOOPBACK}:{port}", "--group", _GROUP, "--lowest-peak"]
        used_s = _children_cpu_s()
        with running([*command, "--timeout-s", str(timeout_s)]) as coordinator:
            since_s = time.monotonic()
            while coordinator.poll() is None:
                if time.monotonic() > deadline_s:
                    raise UserError(f"the negotiation did not end within {_LONGEST_S} s")
                homes.serve(0.1)
            wall_s, output = time.monotonic() - since_s, coordinator.communicate()[0]
        if coordinator.returncode:
            raise UserError("the coordinator failed")
        coordinator_s = _children_cpu_s() - used_s
    result = json.loads(output)
    return {
        "clients": clients,
        "rounds": result["rounds"],
        "messages": result["messages"],
        "missed_answers": result["missed_answers"],
        "peak_before_kw": round(result["peak_before_w"] / 1000),
        "peak_kw": round(result["peak_w"] / 1000),
        # The first call always waits out the time-out, for homes that are not known yet.
        "wall_s": round(wall_s - timeout_s, 1),
        "coordinator_cpu_s": round(coordinator_s, 1),
        "broker_cpu_s": round(_children_cpu_s() - used_s - coordinator_s, 1),
        "met": result["homes"] == clients and not result["missed_answers"],
    }


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _allow_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < count:
        raise UserError(f"the load test needs {count} open files, and the limit is {hard}")
    if 0 <= soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))
