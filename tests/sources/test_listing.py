"""The file of --receivers."""

import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.errors import UsageError
from skybus.host.settings import ServiceSettings
from skybus.model.observations import Receiver
from skybus.runtime.monitor import Monitor
from skybus.runtime.secrets import redact
from skybus.sources.list_file import ListFile
from skybus.sources.listing import KEYS, parse_listing

UUID = "0f8fad5b-d9cb-469f-a165-70867728950e"
ROOF = f'[[receiver]]\nname = "roof"\nsite = "alps"\nlat = 47\nlon = 8.5\nalt = "1680ft"\nuuid = "{UUID}"\n'


def read(tmp_path, data):
    (tmp_path / "list.toml").write_bytes(data if isinstance(data, bytes) else data.encode())
    file = ListFile(ServiceSettings(receivers=tmp_path / "list.toml"), Monitor("ingest"))
    file.open(lambda: None)
    return file.listing


@pytest.mark.parametrize(
    "saved",
    [
        ROOF,
        codecs.BOM_UTF8 + ROOF.encode(),
        ROOF.encode("utf-16"),
        "# ours\r\n\r\n" + ROOF.replace("\n", "\r\n"),
        ROOF.replace("receiver", "Receiver").replace("uuid", "UUID").replace(UUID, UUID.upper().replace("-", "")),
    ],
    ids=range(5),
)
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, saved):
    entry = read(tmp_path, saved).find("192.0.2.1", 30004, UUID)
    assert entry.receiver == Receiver("alps", "roof", 47, 8.5, altitude_m=512.06)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ROOF.replace("lat", "latt"), "receiver 1 .roof.: the key latt is unknown; did you mean lat"),
        (ROOF.replace("47", "147"), "lat, from -90 to 90"),
        (ROOF.replace("47", "nan"), "lat, from -90 to 90"),
        (ROOF.replace("47", '"47"'), "lat must be a number"),
        (ROOF.replace("1680ft", "high"), "512 or 1680ft"),
        (ROOF.replace("950e", ""), "32 hexadecimal digits"),
        (ROOF.replace("uuid", "address"), "address must be an IP address"),
        (ROOF.replace('name = "roof"', ""), "name must be"),
        (ROOF.replace("uuid = ", "#"), "either a uuid or an address"),
        (ROOF + ROOF.replace("roof", "shed"), "receiver 2 .shed.: its uuid is also that of roof"),
        (ROOF + ROOF.replace("0f8f", "1f8f").replace("47", "46"), "another place"),
        (ROOF.replace("[[receiver]]", "[receiver]"), "only ..receiver.. tables"),
        (f"{UUID} = 1\n{UUID} = 2", "not valid TOML"),
        (f"[{UUID}]\n[{UUID}]", "not valid TOML"),
        ('[[receiver]]\nname = "all"\naddress = "10.0.0.0/8"', "only a blocked entry"),
    ],
    ids=range(15),
)
def test_a_mistake_is_named_without_the_uuid(tmp_path, text, words):
    with pytest.raises(UsageError, match=words) as error:
        read(tmp_path, text)
    assert "7086" not in str(error.value)


def test_a_block_counts_first_then_the_uuid_then_the_port_then_the_address():
    tables = [
        {"name": "by uuid", "uuid": UUID},
        {"name": "by address", "address": "192.0.2.1"},
        {"name": "by port", "address": "192.0.2.1", "port": 5555},
        {"name": "blocked", "address": "2001:db8::/32", "blocked": True},
    ]
    find = parse_listing({"receiver": tables}, "home").find
    callers = [
        ("2001:db8::7", 1, UUID),
        ("192.0.2.1", 5555, UUID),
        ("192.0.2.1", 5555, None),
        ("::ffff:192.0.2.1", 1, ""),
    ]
    assert [find(*caller).receiver.name for caller in callers] == ["blocked", "by uuid", "by port", "by address"]
    assert find("192.0.2.2", 1, UUID[:-1] + "f") is None


VALUES = st.text() | st.floats() | st.integers() | st.booleans() | st.lists(st.none()) | st.sampled_from([UUID, "::1"])


@given(st.lists(st.dictionaries(st.sampled_from(KEYS), VALUES), max_size=3))
def test_any_tables_are_read_or_refused_in_words(tables):
    try:
        listing = parse_listing({"receiver": tables}, "home")
    except UsageError as error:
        assert str(error).startswith("receiver ") and UUID not in str(error)
    else:
        assert len(listing.receivers) <= len(tables)


@pytest.mark.parametrize("text", [UUID, UUID.upper(), UUID[:-3], UUID.replace("-", "")])
def test_a_log_line_keeps_only_the_first_half_of_a_uuid(text):
    for line in f"from {text}.", repr(b"\x1a\xe4" + text.encode()):
        assert "0f8fad5b" in redact(line).lower() and "a165" not in redact(line).lower()
