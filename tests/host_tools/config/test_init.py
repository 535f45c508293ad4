import os

import pytest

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
    answers = ["esp32c3", "esp32-c3", "Oslo", "Europe/Oslo", "net", "open sesame", "", "", ""]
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


def test_each_answer_is_checked_as_it_is_given(cli, tmp_path):
    answers = [
        *("sonoff-basic-r4", "UTC", "n" * 33, "net", "short", "long enough"),
        *("mqtt", "http://hub/", "hub:99999", "hub", "", "15", "0.15"),
        *("2", "120", "3", "3000", "no", "yes"),
        *("evcc", "evcc/#", "evcc/loadpoints/2", "1", "12000", "12", "7am", "7:00"),
    ]
    done = cli("init", stdin="\n".join(answers) + "\n")
    assert done.returncode == 0, done.stderr
    for hint in ("did you mean 0.15?", "did you mean 3000?", "did you mean 12?", "8 to 64"):
        assert hint in done.stderr
    assert "No more input" not in done.stderr
    config = load_home(tmp_path / "home.toml").board_config()
    boiler, car = config["devices"]
    assert (config["mqtt"]["host"], config["tariff"]["add"]) == ("hub", 15_000)
    assert (boiler["litres"], boiler["power_w"], car["departures"]) == (120, 3000, [[127, 420]])


def test_a_markup_that_looks_like_cents_is_kept_once_confirmed_and_still_warned_of(cli, tmp_path):
    done = cli("init", "--area", "NL", stdin="\n" * 3 + "15\n15\n")
    assert load_home(tmp_path / "home.toml").settings.tariff.markup == 15
    assert "warning: tariff.markup = 15" in done.stderr
    crowns = cli("init", "--yes", "--force", "--currency", "SEK", "--markup", 1.2)
    assert "tariff.markup" not in crowns.stderr


def test_the_simplest_set_up_is_offered_for_the_time_zone_s_area(cli, tmp_path):
    done = cli("init", stdin="\nEurope/Berlin\nnet\nopen sesame\n" + "\n" * 7)
    assert done.returncode == 0 and "No more input" not in done.stderr
    assert "price area [DE-LU]" in done.stderr
    assert "MQTT broker" not in done.stderr and "Car charger" not in done.stderr
    config = load_home(tmp_path / "home.toml").board_config()
    assert config["mqtt"] is None and "bzn=DE-LU" in config["prices"]["target"]
    assert "http://loadstone-home.local" in done.stdout
    assert len(config["web"]["password"]) >= 12 and config["web"]["password"] not in done.stdout


@pytest.mark.parametrize(
    ("answers", "hint", "currency", "prices"),
    [
        ("Sweden\nse3", "SE1, SE2", "EUR", {"source": "energy-charts", "area": "SE3"}),
        ("Finnland\nFinland", '"Finland"?', "EUR", {"source": "elering", "area": "FI"}),
        ("Japan\nLuxembourg", "or mqtt", "EUR", {"source": "energy-charts", "area": "DE-LU"}),
        (
            "UK\nagile\ne-1r-agile-c",
            "a code",
            "GBP",
            {"source": "octopus", "tariff": "E-1R-AGILE-C"},
        ),
    ],
)
def test_a_country_leads_to_its_service(cli, tmp_path, answers, hint, currency, prices):
    done = cli("init", stdin=f"\nUTC\n\n{answers}\n")
    assert done.returncode == 0 and hint in done.stderr, done.stderr
    settings = load_home(tmp_path / "home.toml").settings
    assert (settings.currency, settings.prices.model_dump(exclude_none=True)) == (currency, prices)
    assert settings.tariff.markup == (0 if currency == "GBP" else 0.15)


def test_a_broker_is_still_the_default_of_a_script_and_may_stand_beside_an_area(cli, tmp_path):
    def written(*flags, stdin=None):
        done = cli("init", "--force", "--timezone", "Europe/Berlin", *flags, stdin=stdin)
        assert done.returncode == 0, done.stderr
        config = load_home(tmp_path / "home.toml").board_config()
        return config["mqtt"]["host"], config["prices"] and config["prices"]["rate_ppm"]

    assert written("--yes") == ("127.0.0.1", None)
    assert written(stdin="\n\nhub.local:1884\n") == ("hub.local", None)
    both = ("--yes", "--area", "SE3", "--broker", "hub", "--currency", "SEK")
    assert written(*both, "--rate", 11.2) == ("hub", 11_200_000)
    assert "what 1 EUR costs in SEK" in cli("init", "--force", *both).stderr
    assert "several areas" in cli("init", "--force", "--area", "Norway").stderr
