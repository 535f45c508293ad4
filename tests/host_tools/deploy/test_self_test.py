"""What `deploy` makes of a board's attempt to go online."""

import pytest

from loadstone_tools.owner.deploy.self_test import Failed, network_warnings

SILENCE = "OSError('no answer',)"


def judged(failures, free_kb=60, tls=False):
    result = {"network_failures": failures, "free_system_heap": int(free_kb * 1024)}
    return network_warnings(result, {"mqtt": {"ca_file": "ca.der" if tls else None}})


def test_twenty_kilobytes_while_connected_are_just_enough():
    assert judged({}, 20) == judged({}, 20, tls=True) == []
    with pytest.raises(Failed, match="has 19 KB of system heap"):
        judged({}, 19.99)


@pytest.mark.parametrize("step", ["wifi", "time", "broker"])
def test_out_of_reach_warns_unless_there_would_be_no_room_to_connect(step):
    [warning] = judged({step: SILENCE}, 40)
    assert "(no answer)" in warning
    with pytest.raises(Failed, match="would have"):
        judged({step: SILENCE}, 40, tls=True)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        ("OSError(12,)", "out of RAM"),
        ("OSError(105,)", "out of RAM"),
        ("OSError(-17040, 'MBEDTLS_ERR_RSA_PUBLIC_FAILED+MBEDTLS_ERR_MPI_ALLOC_FAILED')", "of RAM"),
        ("OSError('login refused (code 5)',)", "mqtt.username"),
        ("ValueError('\\nThe certificate validity has expired\\n',)", r"\(The certificate valid"),
    ],
)
def test_what_would_keep_a_board_offline_anywhere_stops_the_deploy(error, words):
    with pytest.raises(Failed, match=words):
        judged({"broker": error})
