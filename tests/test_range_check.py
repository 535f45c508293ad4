"""The range check must be able to fail, for each fault that it claims to find."""

import sys
from array import array

import pytest

from loadstone._viper import SIGN, micropython, ptr16, ptr32
from support.range_check import ViperFault, range_checked


@micropython.viper
def mean_square(value: int, count: int) -> int:
    value *= value
    return value // count


@micropython.viper
def copy_scaled(values: ptr32, source: int, target: int, shift: int) -> int:
    values[target] = values[source] << shift
    return 0


@micropython.viper
def store_half(values: object, value: int) -> int:
    ptr16(values)[0] = value
    return 0


@micropython.viper
def is_small(values: ptr32) -> int:
    return int(values[0] + 1 < 5)


class Reader:
    @micropython.viper
    def first(self, values: ptr32, fixed: int) -> int:
        sign = int(SIGN) << 31
        return (values[0] ^ sign) - sign if fixed else values[0]


@pytest.fixture
def checked():
    with range_checked(sys.modules[__name__]):
        yield


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda: mean_square(46341, 2), "32 bits"),
        (lambda: mean_square(1, 2**31), "32 bits"),
        (lambda: mean_square(3, 0), "zero divisor"),
        (lambda: copy_scaled(array("i", [1]), -1, 0, 0), "load from index -1"),
        (lambda: copy_scaled(array("i", [1]), 0, 1, 0), "store to index 1"),
        (lambda: copy_scaled(array("i", [0]), 0, 0, 32), "shift by 32"),
        (lambda: copy_scaled(array("i", [-2]), 0, 0, 31), "32 bits"),
        (lambda: store_half(array("H", [0]), 65536), "store of 65536"),
        (lambda: store_half(array("i", [0]), 1), "elements of 4 bytes"),
        (lambda: is_small(array("i", [-3])), "sign fix"),
        (lambda: Reader().first(array("i", [-3]), 0), "sign fix"),
    ],
)
def test_a_fault_is_found(checked, call, fault):
    with pytest.raises(ViperFault, match=fault):
        call()


def test_sound_code_gives_its_usual_results(checked):
    values = array("i", [-3, 0])
    copy_scaled(values, 0, 1, 2)
    assert list(values) == [-3, -12]
    assert Reader().first(values, 1) == -3
    assert mean_square(46340, 2) == 46340**2 // 2


def test_the_functions_are_restored():
    with range_checked(sys.modules[__name__]):
        pass
    assert mean_square(2**20, 1) == 2**40
