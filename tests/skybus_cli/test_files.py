"""`decode` and `replay` as commands: what they make of files, pipes and arguments."""

import gzip
import json
import logging
import subprocess

import pytest

from skybus_cli import progress
from tests.support import run_skybus, skybus_command

FRAME = "8DAB92A2593E0664204C69D8FE84"


def test_a_file_as_people_save_it_decodes_like_a_clean_one(tmp_path):
    (tmp_path / "clean").write_text(f"*{FRAME};\n")
    (tmp_path / "saved").write_bytes(gzip.compress(f"My log\r\n\r\n*{FRAME.lower()};\r\n".encode("utf-16")))
    clean, saved = run_skybus("decode", tmp_path / "clean"), run_skybus("decode", tmp_path / "saved")
    assert (saved.returncode, saved.stdout) == (0, clean.stdout)
    assert json.loads(clean.stdout)["hex"] == "ab92a2"
    assert "line 1 is not an AVR frame" in saved.stderr and "1 rejected" in saved.stderr


def test_files_that_cannot_be_read_are_named_and_the_others_are_decoded(tmp_path):
    (tmp_path / "novel").write_text("It was a dark and stormy night.\n")
    result = run_skybus("decode", tmp_path / "absent", tmp_path / "novel", FRAME)
    assert (result.returncode, json.loads(result.stdout)["df"]) == (1, 17)
    assert "absent: No such file" in result.stderr and "novel is in no format" in result.stderr


def test_a_live_pipe_is_decoded_line_by_line():
    with subprocess.Popen(
        skybus_command("decode"), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as process:
        process.stdin.write(f"*{FRAME};\n".encode())
        assert json.loads(process.stdout.readline())["hex"] == "ab92a2"
    assert process.returncode == 0


def test_a_closed_pipe_ends_decoding_quietly(captures):
    command = skybus_command("decode", captures / "mode_s/germany.avr")
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 0


def test_replay_takes_any_file_name_and_keeps_what_a_cut_gzip_file_holds(tmp_path, captures):
    path = tmp_path / "a b?#%41.gz"
    path.write_bytes(gzip.compress((captures / "mode_s/tampa.beast").read_bytes())[:-5000])
    result = run_skybus("replay", path, "--write-json", tmp_path / "out")
    assert result.returncode == 1 and "damaged gzip file" in result.stderr
    assert len(json.loads((tmp_path / "out/aircraft.json").read_text())["aircraft"]) > 10


@pytest.mark.parametrize("terminal", [False, True])
def test_a_long_run_shows_its_progress(tmp_path, monkeypatch, caplog, capsys, terminal):
    (tmp_path / "file").write_bytes(bytes(4_000_000))
    monkeypatch.setattr(progress, "QUIET_S", 0)
    monkeypatch.setattr(progress, "LOG_INTERVAL_S", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    with caplog.at_level(logging.INFO, "skybus"), progress.file_progress([str(tmp_path / "file")]) as on_read:
        on_read(1_000_000)
    assert "1.0/4.0 MB" in capsys.readouterr().err if terminal else "read 25% of 4.0 MB" in caplog.text
