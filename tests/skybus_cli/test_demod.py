import gzip
import re

from skybus_cli.main import main
from tests.support import run_skybus


def test_a_pipe_gives_the_lines_that_the_file_gives(captures, capfd):
    path = captures / "iq/modes-2400k-2.cs16"
    assert main(["demod", str(path), "--band", "modes"]) == 0
    lines = capfd.readouterr().out
    assert re.fullmatch(r"(@[0-9A-F]{12}([0-9A-F]{14}){1,2};\n){5,}", lines)
    piped = run_skybus("demod", "-", "--sample-format", "SC16", input=gzip.compress(path.read_bytes()), text=False)
    assert (piped.returncode, piped.stdout.decode(), piped.stderr) == (0, lines, b"")


def test_a_bad_file_is_named_and_the_others_are_read(captures, tmp_path, capfd):
    (tmp_path / "empty.cu8").touch()
    bad = [tmp_path / "none.cu8", tmp_path / "empty.cu8", captures / "iq/acars-audio-4ch.wav"]
    assert main(["demod", *map(str, bad), str(captures / "iq/modes-2400k-1.cs16"), "--effort", "light"]) == 1
    printed = capfd.readouterr()
    assert "8DAA2BC4F82100020049B8DB9449" in printed.out
    assert re.search(r"none\.cu8: No such.*empty\.cu8 holds no samples.*4ch\.wav: it is audio", printed.err, re.DOTALL)


def test_hearing_nothing_says_how_the_file_was_read(captures, capfd):
    assert main(["demod", str(captures / "iq/modes-2000k.cu8"), "--sample-format", "cs16", "--rate", "8M"]) == 0
    assert "as cs16 at 8000000 samples per second" in capfd.readouterr().err
