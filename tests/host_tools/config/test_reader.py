import pytest

from loadstone_tools.config.reader import MAX_BYTES, read_document
from loadstone_tools.errors import UserError

TEXT = '# 45 °C\nssid = "Café"\n[site]\nphases = 3\n'


def read(tmp_path, raw):
    (tmp_path / "home.toml").write_bytes(raw)
    return read_document(tmp_path / "home.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_way_of_saving_gives_the_same(tmp_path, encoding, newline):
    raw = TEXT.replace("\n", newline).encode(encoding)
    assert read(tmp_path, raw) == {"ssid": "Café", "site": {"phases": 3}}


def test_a_code_page_is_accepted_only_where_it_cannot_matter(tmp_path):
    assert read(tmp_path, TEXT.replace("é", "e").encode("cp1252"))["ssid"] == "Cafe"
    with pytest.raises(UserError, match="save it as UTF-8"):
        read(tmp_path, TEXT.encode("cp1252"))


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("markup = 0,15", "decimal point"),
        ("departure = 7:00", "time in quotes"),
        ("power_w = 2 kW", "without its unit"),
        ("spot = True", "true or false"),
        ("ssid = “home”", "straight quotes"),
        ("litres: 200", "key = value"),
        ("version = 1", "only once"),
        ("password = hunter2", "put text in quotes"),
    ],
)
def test_a_syntax_error_has_its_line_and_fix_but_no_quotation(tmp_path, line, fix):
    with pytest.raises(UserError, match=f"(?s)line 2.*{fix}") as refusal:
        read(tmp_path, f"version = 1\n{line}\n".encode())
    assert "hunter2" not in str(refusal.value)


def test_what_is_no_home_file(tmp_path):
    with pytest.raises(UserError, match="larger than"):
        read(tmp_path, b"#" * (MAX_BYTES + 1))
    with pytest.raises(UserError, match="nest|TOML"):
        read(tmp_path, b"a = " + b"[" * 5000)
    with pytest.raises(UserError, match="loadstone init"):
        read_document(tmp_path / "absent.toml")
    with pytest.raises(UserError, match="cannot read"):
        read_document(tmp_path)
