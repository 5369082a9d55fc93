import json
import logging

import pytest

from skybus.host.logs import configure_logging
from skybus.runtime.monitor import LOGS_PER_WINDOW, Monitor
from skybus.runtime.secrets import redact


@pytest.fixture(autouse=True)
def own_handlers(monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])


@pytest.mark.parametrize(
    "url", ["redis://:s3cret@host", "rediss://me:s3@cr/et@host:1", "airframes+wss://host?a=1&token=s3cret&b=2"]
)
def test_secrets_in_urls_are_hidden(url):
    assert "s3" not in redact(f"cannot reach {url} now")
    assert "host" in redact(url)


@pytest.mark.parametrize("style", ["json", "text"])
def test_text_from_outside_stays_on_one_printable_line(capsys, style):
    configure_logging("info", style)
    Monitor("test").info("from redis://u:s3cret@h: a\nb\x1b[2J", name="x\ry" * 9999)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.isprintable() and len(line) < 2500 and "s3cret" not in line


def test_a_flood_of_problems_is_counted_in_full_but_logged_briefly(capsys):
    configure_logging("info", "json")
    monitor = Monitor("test")
    for number in range(1000):
        monitor.problem("rejected:garbage", f"line {number}")
    lines = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    assert (monitor.counters["rejected:garbage"], len(lines)) == (1000, LOGS_PER_WINDOW)
    assert (lines[0]["level"], lines[0]["service"], lines[0]["message"]) == ("warning", "test", "line 0")
