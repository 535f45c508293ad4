"""The roots that a build gets for its price service, picked from a bundle by a stand-in's chain."""

import ssl
from pathlib import Path

import certifi
import pytest

from loadstone_tools.config import load_home
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy.roots import roots_files
from support.price_services import stand_in
from support.toml_homes import BOILER, HEAD

REAL_BUNDLE = Path(certifi.where())


def home_for(folder, service, more=""):
    table = f'[prices]\nsource = "awattar"\narea = "AT"\nurl = "{service.url}"\n{more}'
    (folder / "home.toml").write_text(HEAD + table + BOILER)
    return load_home(folder / "home.toml")


@pytest.fixture
def add_to_bundle(tmp_path, monkeypatch):
    def add():
        bundle = tmp_path / "bundle.pem"
        bundle.write_bytes(REAL_BUNDLE.read_bytes() + (tmp_path / "ca.pem").read_bytes())
        monkeypatch.setattr(certifi, "where", lambda: str(bundle))

    return add


def test_only_the_root_of_the_service_is_taken(tmp_path, add_to_bundle):
    with stand_in(tmp_path) as service:
        add_to_bundle()
        files = roots_files(home_for(tmp_path, service))
    assert files == {"prices.der": (tmp_path / "ca.der").read_bytes()}
    assert service.requests == []


@pytest.mark.parametrize("certificate", [{"trusted": False}, {"name": "other.test"}, {"days": -1}])
def test_a_wrong_certificate_gives_no_root(tmp_path, add_to_bundle, certificate):
    with stand_in(tmp_path, **certificate) as service:
        add_to_bundle()
        with pytest.raises(UserError, match="localhost is not trusted .* ca_file"):
            roots_files(home_for(tmp_path, service))


def test_a_service_that_a_board_could_not_talk_to_is_refused(tmp_path, add_to_bundle):
    with stand_in(tmp_path) as service:
        add_to_bundle()
        service.context.minimum_version = ssl.TLSVersion.TLSv1_3
        with pytest.raises(UserError, match="does not speak TLS 1.2"):
            roots_files(home_for(tmp_path, service))


def test_out_of_reach_the_owner_can_name_the_roots(tmp_path):
    with stand_in(tmp_path) as gone:
        pass
    with pytest.raises(UserError, match="cannot reach localhost .* ca_file"):
        roots_files(home_for(tmp_path, gone))
    files = roots_files(home_for(tmp_path, gone, 'ca_file = "ca.pem"\n'))
    assert files == {"prices.der": (tmp_path / "ca.der").read_bytes()}
