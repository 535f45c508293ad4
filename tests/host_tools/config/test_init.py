import os

from loadstone_tools.config import load_home


def test_flags_alone(cli, tmp_path):
    done = cli(
        *("init", "--yes", "--board", "sonoff-thr316", "--timezone", "Europe/Berlin"),
        *("--ssid", 'Café "1"', "--broker", "127.0.0.1:1884", "--litres", 120, "--sensor"),
        *("--charger", "go-e", "--charger-topic", "go-eCharger/1", "--departure", "6:30"),
    )
    assert done.returncode == 0, done.stderr
    config = load_home(tmp_path / "home.toml").board_config()
    boiler, car = config["devices"]
    assert (config["wifi"]["ssid"], config["mqtt"]["port"]) == ('Café "1"', 1884)
    assert (boiler["litres"], boiler["sensor"]) == (120, {"pin": 25})
    assert car["departures"] == [[127, 390]]
    assert "LOADSTONE_WIFI_PASSWORD is not set" in done.stderr

    assert "demo home" in cli("deploy", "--port", tmp_path / "absent").stderr.splitlines()[-1]

    before = (tmp_path / "home.toml").read_text()
    assert "--force" in cli("init", "--yes").stderr
    assert (tmp_path / "home.toml").read_text() == before


def test_a_bad_answer_is_asked_again_and_the_password_stays_private(cli, tmp_path):
    answers = ["esp32c3", "esp32-c3", "Oslo", "Europe/Oslo", "net", "open sesame", "", ""]
    done = cli("init", stdin="\n".join([*answers, "0,2", "80", "1,500", "1500", "n", "y"]) + "\n")
    assert done.returncode == 0, done.stderr
    assert 'did you mean "Europe/Oslo"?' in done.stderr
    assert "open sesame" not in done.stdout + done.stderr
    config = load_home(tmp_path / "home.toml").board_config()
    assert (config["wifi"]["password"], config["tariff"]["add"]) == ("open sesame", 20_000)
    assert config["devices"][0]["power_w"] == 1500
    assert os.name != "posix" or not (tmp_path / "home.toml").stat().st_mode & 0o077


def test_bad_flags_write_nothing(cli, tmp_path):
    done = cli("init", "--yes", "--board", "sonoff-basic-r4", "--watts", 3000)
    assert done.returncode == 2 and "contactor" in done.stderr
    assert not (tmp_path / "home.toml").exists()
