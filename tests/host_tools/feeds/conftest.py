import pytest

from loadstone_tools.feeds import ReadOptions, parse_prices


@pytest.fixture
def parse():
    def read(content, **options):
        data = content if isinstance(content, bytes) else content.encode()
        return parse_prices(data, ReadOptions(**options))

    return read
