import random

from support.scripted_home import ScriptedHome, configure

START = "2027-01-11T18:00+01:00"
READINGS = ["grid_w", "battery.charge_permille"]


def battery_home(settings=None, readings=READINGS, **options):
    home = ScriptedHome(configure(battery=settings or {}, readings=readings, **options), START)
    home.signal(START, [0.4] * 2 + [0.2] * 22, 3600, export_price=0.02)
    return home


def test_follows_the_meter_between_replans():
    home = battery_home()
    for house_w in (400, 900, 300, -500, 2500):
        home.house_w = house_w
        home.run(90, 1)
        assert abs(home.log[-1]["grid"]) < 50


def test_does_not_flap_on_a_noisy_or_swinging_load():
    home = battery_home()
    chance = random.Random(2)
    for _ in range(300):
        home.house_w = 600 + chance.randint(-20, 20)
        home.run(1, 1)
    assert len({row["battery"] for row in home.log}) <= 2

    home.log.clear()
    for second in range(600):
        home.house_w = 500 if second // 7 % 2 else -500
        home.run(1, 1)
    signs = [row["battery"] > 0 for row in home.log if row["battery"]]
    assert 1 <= sum(a != b for a, b in zip(signs, signs[1:], strict=False)) <= 10


def test_setpoint_is_refreshed_and_can_be_a_grid_power():
    template = '{"value": {grid_w}}'
    output = dict.fromkeys(("positive", "zero", "negative"), template)
    home = battery_home({"outputs": [output | {"topic": "grid", "follow": None}]})
    home.house_w = 5000
    home.run(100, 1)
    assert home.setpoints == [("grid", '{"value": 1000}', False)] * 4


def test_unknown_charge_idles_the_battery():
    home = battery_home()
    home.house_w = 800
    home.run(60, 10)
    home.silent = {"battery.charge_permille"}
    home.run(80, 10)
    assert home.log[0]["battery"] == -800 and home.log[-1]["battery"] == 0
    assert home.state("battery")["problem"] == "battery charge is unknown"


def test_solar_is_capped_while_export_costs_money():
    output = dict.fromkeys(("positive", "zero"), "{power_w}") | {"negative": None, "follow": None}
    site = {"solar_peak_w": 5000, "curtail": [output | {"topic": "cap"}]}
    home = battery_home(readings=[*READINGS, "solar_w"], site=site)
    home.tell("battery/set", "off")
    home.signal(START, [0.1, 0.1, -0.1], 3600, export_price=[-0.05, 0.05, -0.2])

    def cap_w():
        return [5000, *(int(text) for topic, text, _ in home.setpoints if topic == "cap")][-1]

    for minutes, exported_w in ((55, 150), (10, 3000), (60, 0)):
        for _ in range(minutes * 2):
            home.house_w = -min(3000, cap_w())
            home.run(30, 30)
        assert home.log[-1]["grid"] == -exported_w


def test_capacity_tariff_tracks_the_months_peak_and_stays_under_it():
    tariff = {"capacity_price": 400000, "capacity_floor_w": 2500}
    car = {"phases": 1, "phase_mask": 1, "max_a": 32}
    config = configure(ev=car, readings=["grid_w", "ev.power_w"], tariff=tariff)
    home = ScriptedHome(config, "2027-01-30T18:00+01:00")
    home.signal("2027-01-30T18:00+01:00", ([0.4] * 8 + [0.1] * 2 + [0.4] * 14) * 2, 3600)
    home.house_w = 4000
    home.run(1800, 300)
    home.house_w = 300
    home.run_until("2027-01-31T07:00+01:00")
    assert home.car_wh >= 12000
    assert 3500 < max(row["grid"] for row in home.log[6:]) <= 4000
    assert 3900 <= home.messages["state"]["peak_w"] <= 4000
    home.run_until("2027-02-01T00:30+01:00")
    assert home.messages["state"]["peak_w"] <= 2500


def test_cheap_capacity_is_bought_where_it_pays():
    tariff = {"capacity_price": 100, "capacity_floor_w": 2500}
    config = configure(ev={}, readings=["grid_w", "ev.power_w"], tariff=tariff)
    home = ScriptedHome(config, START)
    home.signal(START, ([0.4] * 8 + [0.1] * 2 + [0.4] * 14) * 2, 3600)
    home.run_until("2027-01-12T07:00+01:00")
    assert home.energy_wh("ev", "2027-01-12T02:00+01:00", "2027-01-12T04:00+01:00") >= 12000
