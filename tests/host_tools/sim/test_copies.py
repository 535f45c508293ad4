import numpy as np
import pytest

from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.house.copies import Copies
from support import scenarios

WIRED = 'relay = 1\nsensor = "ds18b20"\n'


@pytest.mark.parametrize(
    "device",
    [
        scenarios.BOILER + "daily_kwh = 15",
        "[devices.heat_pump]\nlitres = 200\npower_w = 500\n" + WIRED,
        "[devices.floor]\npower_w = 1500\ndaily_kwh = 8\n" + WIRED,
        "[devices.freezer]\npower_w = 100\ndaily_kwh = 1\n" + WIRED,
    ],
)
def test_copies_behave_as_the_store_itself(device):
    scenario = scenarios.scenario(device, days=3)
    stores = [House(scenario).heat_stores[0] for _ in range(3)]
    copies = Copies(stores[0], 3, 300)
    commands = np.random.default_rng(0).random((3 * 288, 3)) < [0.05, 0.3, 0.9]
    for step, row in enumerate(commands):
        powers_w = [
            each.step(on * 1e6, step // 3, 300) for each, on in zip(stores, row, strict=True)
        ]
        copies.step(np.array(powers_w) > 0, step // 3)
    assert stores[0].discomfort > 0
    assert copies.discomfort == pytest.approx([each.discomfort for each in stores])
    assert copies.worth_wh() == pytest.approx([each.worth_wh for each in stores])
    assert copies.sensor_c == pytest.approx([each.sign * each.sensor_c() for each in stores])
