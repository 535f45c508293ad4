"""[prices], and the home without a broker that it allows."""

import pytest

from loadstone_tools.owner.deploy.modules import needed_modules
from support.toml_homes import BOILER, EV, METER, compiled, problems

PRICES = '[prices]\nsource = "energy-charts"\narea = "Netherlands"\n'
OCTOPUS = '[prices]\nsource = "octopus"\ntariff = "E-1R-AGILE-24-10-01-C"\n'
MQTT_MODULES = {"broker.session", "net.mqtt", "broker.allowance", "broker.discovery"}


def modules(text):
    return {name.removeprefix("loadstone.") for name in needed_modules(compiled(text))}


def test_only_a_file_with_prices_and_no_mqtt_goes_without_a_broker():
    assert compiled(BOILER)["mqtt"]["host"] == "127.0.0.1"
    assert compiled("[mqtt]\n" + PRICES + BOILER)["mqtt"]["host"] == "127.0.0.1"
    alone = compiled(PRICES + BOILER)
    assert (alone["mqtt"], alone["discovery"]) == (None, None)
    assert alone["prices"]["target"].startswith("/price?bzn=NL&")
    assert set(problems(PRICES + BOILER, "warning")) == {"wifi"}


def test_a_build_holds_only_the_ways_to_prices_that_its_home_uses():
    assert MQTT_MODULES <= modules(BOILER)
    assert not [name for name in modules(BOILER) if name.startswith(("fetching", "net.tls"))]
    assert not MQTT_MODULES & modules(PRICES + BOILER)
    assert {"fetching.fetcher", "net.tls"} <= modules(PRICES + BOILER)


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        ('[prices]\nsource = "awatar"\n', "prices.source", 'did you mean "awattar"'),
        ('[prices]\nsource = "tibber"\n', "prices.source", "needs a token"),
        ('[prices]\nsource = "energy-charts"\n', "prices.area", "such as DE-LU"),
        ('[prices]\nsource = "energy-charts"\narea = "NL&x=\\r\\n"\n', "prices.area", "such as"),
        ('[prices]\nsource = "elering"\narea = "NL"\n', "prices.area", "EE, FI, LT, LV"),
        ('[prices]\nsource = "octopus"\n', "prices.tariff", "E-1R-AGILE"),
        (PRICES + 'tariff = "x"\n', "prices.tariff", "octopus"),
        (PRICES + 'url = "https://me:secret@mirror.test"\n', "prices.url", "(hidden)"),
        (PRICES + 'url = "https://mirror.test:70000"\n', "prices.url", "https://host"),
        (PRICES + 'ca_file = "absent.pem"\n', "prices.ca_file", "cannot read"),
        ('currency = "SEK"\n' + PRICES, "prices.rate", "what 1 EUR costs in SEK"),
        (PRICES + METER, "mqtt", "readings"),
        (PRICES + EV, "mqtt", "controls"),
        (PRICES + '[steering]\ngroup = "street"\n', "mqtt", "steering"),
    ],
)
def test_errors(text, key, words):
    found = problems(text + BOILER)
    assert list(found) == [key] and words in str(found[key])


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (OCTOPUS, "currency"),
        (OCTOPUS + "[tariff]\nvat_pct = 5\n", "tariff.vat_pct"),
        (PRICES + 'url = "http://mirror.test"\n', "prices.url"),
        (PRICES.replace("Netherlands", "SE5"), "prices.area"),
        (PRICES + "[tariff]\nspot = false\nmarkup = 0.3\n", "tariff.spot"),
    ],
)
def test_warnings(text, key):
    assert key in problems(text + BOILER, "warning") and not problems(text + BOILER)


def test_commands_that_need_a_broker_say_so(cli, tmp_path):
    (tmp_path / "home.toml").write_text(f'version = 1\ntimezone = "UTC"\n{PRICES}{BOILER}')
    assert "this home has no broker" in cli("check", "home.toml").stdout
    assert "this home has no broker" in cli("status", "home.toml").stderr
