import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skybus.bus.redis.address import Login, parse_address
from skybus.errors import UsageError


@pytest.mark.parametrize(
    ("url", "kind", "nodes", "master", "db"),
    [
        ("redis://host", "server", [("host", 6379)], "", 0),
        ("REDIS://host:7000/3\r\n", "server", [("host", 7000)], "", 3),
        ("rediss://[::1]:7000?db=2", "server", [("::1", 7000)], "", 2),
        ("unix:///run/my%20redis.sock", "unix", [("/run/my redis.sock", 0)], "", 0),
        ("redis+sentinel://a,b:5000/main/1", "sentinel", [("a", 26379), ("b", 5000)], "main", 1),
        ("rediss+cluster://u:p@a:1,b:2", "cluster", [("a", 1), ("b", 2)], "", 0),
    ],
)
def test_the_url_chooses_the_kind_of_redis(url, kind, nodes, master, db):
    address = parse_address(url)
    assert (address.kind, address.nodes, address.master, address.db) == (kind, nodes, master, db)
    assert (address.tls_files is not None) == url.startswith("rediss")


def test_a_password_file_wins_and_may_come_from_windows(tmp_path):
    path = tmp_path / "secret"
    path.write_bytes(b"\xef\xbb\xbfp@ss word\r\n")
    assert parse_address("redis://me:old@host", path).login == Login("me", "p@ss word")
    assert parse_address(f"redis://me@host?password_file={path}").login == Login("me", "p@ss word")
    assert parse_address("redis://:p%40ss@host").login == Login(None, "p@ss")


@pytest.mark.parametrize(
    "password", ["hunter2", "hunter2/x", "hunter2?x", "hunter2#x", "hunter2 x", "12/hunter2", "[hunter2"]
)
@pytest.mark.parametrize("form", ["redis://me:{}@host", "me:{}@host", "redis://me:{}@host:port", "redis://:{}@h?no=1"])
def test_a_password_shows_nowhere(form, password):
    try:
        shown = repr(parse_address(form.format(password)))
    except UsageError as error:
        shown = str(error)
    assert "hunter2" not in shown


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        ("localhost:6379", "no Redis URL"),
        ("redis://a,b", "no Redis URL"),
        ("redis+sentinel://a", "no Redis URL"),
        ("redis://a..b", "no Redis URL"),
        ("redis://a?timeout=3", "unknown option timeout"),
        (f"redis://a?ssl_ca_certs={__file__}", "use rediss"),
        ("rediss://a?ssl_ca_certs=/nowhere.crt", "no file /nowhere.crt"),
        (f"rediss://a?ssl_ca_certs={__file__}", "ssl_ca_certs is not a PEM certificate"),
        (f"rediss://a?ssl_certfile={__file__}", "ssl_certfile and ssl_keyfile are not"),
        ("redis://a?password_file=/nowhere", "cannot read /nowhere"),
    ],
)
def test_a_bad_url_is_told_what_is_wrong(url, complaint):
    with pytest.raises(UsageError, match=complaint):
        parse_address(url)


@given(st.sampled_from(["redis://", "unix://", "redis+sentinel://", ""]), st.text("ab1:/@?&=,[]%#. é"))
def test_any_text_is_an_address_or_a_usage_error(scheme, rest):
    with contextlib.suppress(UsageError):
        assert parse_address(scheme + rest).nodes
