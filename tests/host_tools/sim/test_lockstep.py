import json

from loadstone_tools.simulator.sim.lockstep import lockstep_board
from support import scenarios


def boiler_state(reply):
    return json.loads(dict(reply.reports)["loadstone/home/boiler/state"])


def test_a_board_can_lose_its_sensor_and_keeps_its_mode_over_a_reboot(tmp_path):
    config = scenarios.home(scenarios.BOILER).board_config()
    pin, now_s = config["devices"][0]["sensor"]["pin"], scenarios.unix("2025-04-15")
    with lockstep_board(config, store=tmp_path / "state") as board:
        board.measure({pin: 5000})
        assert boiler_state(board.tick(0, now_s, reports=True))["temperature_c"] == 50
        board.deliver([("loadstone/home/boiler/set", "away")])
        board.measure({pin: None})
        for uptime_s in range(300, 3600, 300):
            board.tick(uptime_s, now_s + uptime_s)
        assert boiler_state(board.tick(3600, now_s + 3600, reports=True))["temperature_c"] is None
    with lockstep_board(config, store=tmp_path / "state") as board:
        assert boiler_state(board.tick(0, None, reports=True))["mode"] == "away"
