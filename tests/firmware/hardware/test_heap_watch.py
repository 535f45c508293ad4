import pytest

from support.stand_in_board import USE_STAND_INS

OFFLINE = """
import esp32, machine
from loadstone.hardware import heap, vitals

class gc:
    heap_bytes = 100_000
    collect = threshold = lambda *_: None
    mem_alloc = lambda: 90_000
    mem_free = lambda: gc.heap_bytes - 90_000 + esp32.regions[0][2]

class home:
    safe_state = lambda: print("safe")

heap.gc, machine.reset = gc, lambda: print("reset")
esp32.regions = [(0, 44_000, 40_000, 0)]
heap.pace_collections()
gc.heap_bytes += {grown}
esp32.regions = [(0, {free}, {free} // 2, 0)]
heap.restart_if_starved(home)
vitals.note_boot()
print(vitals.restart_report())
"""


@pytest.mark.parametrize(
    ("grown", "free", "restarts"),
    [(16_000, 28_000, True), (0, 22_000, False), (100_000, 2_000_000, False)],
)
def test_only_a_heap_that_took_the_network_s_ram_restarts_the_board(
    micropython, grown, free, restarts
):
    printed = micropython(USE_STAND_INS + OFFLINE.format(grown=grown, free=free))
    assert printed.startswith('safe\nreset\n{"cause":"memory"') == restarts
    assert ("reset" in printed) == restarts
