import pytest

from loadstone_tools.feeds import ReadOptions, parse_prices
from support.price_services import stand_in


@pytest.fixture
def parse():
    def read(content, **options):
        data = content if isinstance(content, bytes) else content.encode()
        return parse_prices(data, ReadOptions(**options))

    return read


@pytest.fixture
def web():
    with stand_in() as service:
        yield service
