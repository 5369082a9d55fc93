"""Reading an archive as other programs do, and a local S3 server."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pyarrow.fs
import pytest

from tests.support import free_port, program, run_skybus, wait_for

# So that no SDK looks for real keys, or for a machine's metadata service.
S3_ENVIRONMENT = {
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy-secret",
    "AWS_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


def duck():
    return duckdb.connect(config={"autoinstall_known_extensions": False, "autoload_known_extensions": False})


def duck_rows(folder, kind, columns="* REPLACE (epoch_ms(time) AS time)"):
    """In order, with no Skybus code."""
    if not list(Path(folder).glob(f"{kind}/*/*.parquet")):
        return []
    if kind == "flights" and columns.startswith("*"):
        columns = "COLUMNS(*)::VARCHAR"
    with duck() as database:
        return database.sql(f"SELECT {columns} FROM '{folder}/{kind}/*/*.parquet' ORDER BY ALL").fetchall()


def replay(archive, *arguments):
    result = run_skybus("replay", *arguments, "--archive", archive)
    assert result.returncode == 0, result.stderr
    return result.stderr


def history(archive, *arguments):
    result = run_skybus("history", *arguments, "--archive", archive, "--format", "jsonl")
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


class SeaweedServer:
    """It has the bucket `sky`."""

    def __init__(self, directory):
        if not (shutil.which("micromamba") or Path(sys.executable).with_name("weed").exists()):
            pytest.skip("seaweedfs comes from conda-forge, and there is no micromamba")
        directory.mkdir()
        keys = {"accessKey": "dummy", "secretKey": "dummy-secret"}
        identity = {"name": "test", "credentials": [keys], "actions": ["Admin", "Read", "Write", "List"]}
        (directory / "s3.json").write_text(json.dumps({"identities": [identity]}))
        ports = {
            f"{part}.port{grpc}": free_port() for part in ("master", "volume", "filer", "s3") for grpc in ("", ".grpc")
        }
        options = {"ip": "127.0.0.1", "ip.bind": "127.0.0.1", "master.telemetry": "false", "dir": directory, **ports}
        options |= {"s3": "true", "s3.config": directory / "s3.json", "s3.port.iceberg": 0, "master.peers": "none"}
        options |= {"master.volumeSizeLimitMB": 64, "volume.max": 30}
        options |= {f"{part}.localSocket": directory / part[0] for part in ("filer", "s3")}
        with (directory / "log").open("wb") as log:
            words = [program("weed"), "server", *(f"-{name}={value}" for name, value in options.items())]
            self.process = subprocess.Popen(words, stdout=log, stderr=log, cwd=directory)
        self.endpoint = f"http://127.0.0.1:{ports['s3.port']}"
        self._s3 = pyarrow.fs.S3FileSystem(
            access_key="dummy",
            secret_key="dummy-secret",
            region="us-east-1",
            endpoint_override=self.endpoint,
            allow_bucket_creation=True,
        )

    def wait_ready(self):
        def works():
            try:
                self._s3.create_dir("sky")
                with self._s3.open_output_stream("sky/probe") as stream:
                    return stream.write(b"x" * 2000)
            except OSError:
                return False

        wait_for(works, 90, "seaweedfs")

    def url(self, prefix):
        return f"s3://sky/{prefix}?endpoint={self.endpoint}"

    def download(self, prefix, folder):
        """DuckDB would have to fetch an extension to read S3 itself."""
        for each in self._s3.get_file_info(pyarrow.fs.FileSelector(f"sky/{prefix}", True, True)):
            if each.is_file:
                target = folder / each.path.removeprefix(f"sky/{prefix}/")
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(self._s3.open_input_file(each.path).read())
        return folder

    def stop(self):
        self.process.kill()
        self.process.wait()
