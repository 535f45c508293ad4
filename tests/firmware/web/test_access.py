from base64 import b64encode

import pytest

from loadstone.net.http_request import Request
from loadstone.web.access import Access

PASSWORD = "pä:ss word"
BOARD = "loadstone-home.local"


def status(access, password=PASSWORD, *, sender="phone", at_s=0, **headers):
    request = Request(sender, 0)
    request.verb, request.headers = "POST", {"host": BOARD}
    request.headers |= {name.replace("_", "-"): value for name, value in headers.items()}
    if password is not None:
        request.headers["authorization"] = "Basic " + b64encode(f"me:{password}".encode()).decode()
    return (access.objection(request, at_s) or [200])[0]


def test_ten_guesses_then_one_a_minute_from_however_many_addresses():
    access = Access(PASSWORD)
    answers = [status(access, "guess", sender=at_s, at_s=at_s) for at_s in range(3600)]
    assert answers[:11] == [401] * 10 + [429]
    assert answers.count(401) == 10 + 59
    assert status(access, at_s=3599) == 429
    assert status(access, at_s=3600) == 200


def test_a_stranger_s_guesses_lock_out_no_phone_that_has_logged_in():
    access = Access(PASSWORD)
    assert status(access) == 200
    assert [status(access, "guess", sender="stranger") for _ in range(11)][-1] == 429
    assert status(access) == 200
    assert [status(access, "guess") for _ in range(11)] == [401] * 10 + [429]


def test_asking_without_a_password_is_no_guess_and_an_empty_one_never_fits():
    access = Access(PASSWORD)
    assert {status(access, None) for _ in range(20)} == {401}
    assert status(access) == 200
    assert status(Access(""), "") == 401


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"origin": f"http://{BOARD}", "sec_fetch_site": "same-origin"}, 200),
        ({"host": "192.168.1.9:8080", "origin": "http://192.168.1.9:8080"}, 200),
        ({"host": "loadstone-home", "referer": "http://loadstone-home/"}, 200),
        ({"origin": "null"}, 403),
        ({"origin": f"http://{BOARD}.example.org"}, 403),
        ({"origin": f"http://{BOARD}:81"}, 403),
        ({"referer": f"http://example.org/http://{BOARD}/"}, 403),
        ({"sec_fetch_site": "same-site"}, 403),
        # A public name that has been pointed at the board.
        ({"host": "example.org", "origin": "http://example.org"}, 403),
    ],
)
def test_commands_come_only_from_the_board_s_own_page(headers, expected):
    assert status(Access(PASSWORD), **headers) == expected
