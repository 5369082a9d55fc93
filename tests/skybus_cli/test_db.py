import gzip
import http.server
import json
import threading
import zlib

import pytest

from skybus.errors import InputError
from skybus_cli.db import DbSettings, run
from tests.stores.db.files import AIRCRAFT_CSV, standing_data
from tests.support import run_skybus, wait_for


@pytest.fixture
def publisher():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            body = server.files.get(self.path)
            tag = f'"{zlib.crc32(body or b"")}"'
            status = 404 if body is None else 304 if self.headers["If-None-Match"] == tag else 200
            self.send_response(status)
            self.send_header("ETag", tag)
            self.send_header("Content-Length", len(body or b"") + server.withheld)
            self.end_headers()
            self.wfile.write(body if status == 200 else b"")

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.withheld = {"/a": gzip.compress(AIRCRAFT_CSV.encode()), "/r": standing_data()}, 0
        base = f"http://127.0.0.1:{server.server_port}"
        server.urls = {"aircraft_db_url": f"{base}/a", "routes_url": f"{base}/r"}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_an_update_fetches_only_what_is_new_and_keeps_a_good_file_over_a_bad_one(tmp_path, publisher, capsys):
    settings, good = DbSettings(data_dir=tmp_path, **publisher.urls), publisher.files["/a"]
    assert run(settings, ["update"]) == run(settings, ["update"]) == 0
    said = [line.split(": ")[1] for line in capsys.readouterr().out.splitlines()]
    assert said == ["6 aircraft", "3 routes", "up to date", "up to date"]
    kept = sorted((tmp_path / "db").iterdir())
    for body, publisher.withheld, cause in (
        (None, 0, "status 404"),
        (b"<html>Sign in</html>", 0, "has no line like"),
        (good[:-9], 0, "ends early"),
        (b"4B1803;HB-JCL;", 5, "5 bytes short"),
    ):
        publisher.files["/a"] = body
        with pytest.raises(InputError, match=cause):
            run(settings, ["update"])
        assert (tmp_path / "db/aircraft.csv.gz").read_bytes() == good
        assert sorted((tmp_path / "db").iterdir()) == kept


def test_a_running_up_takes_up_an_update_and_can_be_searched_by_it(tmp_path, publisher, skybus):
    report = "MSG,3,1,1,AE02EF,1,,,,,,9000,,,50.0,8.0,,,,,,0\n"
    (tmp_path / "sky.sbs").write_text(report)
    config = tmp_path / "skybus.toml"
    values = {"data_dir": str(tmp_path / "data"), "archive": "off", "redis_port": 0, "output": [], **publisher.urls}
    values["input"] = [f"sbs+file://{tmp_path}/sky.sbs"]
    config.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items()))
    up = skybus("up", "--config", config)
    assert "t" not in wait_for(up.aircraft)["ae02ef"]
    assert run_skybus("db", "update", "--config", config).returncode == 0
    wait_for(lambda: up.aircraft()["ae02ef"].get("r") == "85-1366")
    for query, count in ("find_type=C130", 1), ("find_type=B738", 0), ("all&filter_mil", 1), ("all&filter_pia", 0):
        assert len(up.json(f"/re-api/?{query}")["aircraft"]) == count
    assert "indexed" not in up.log and up.stop() == 0
