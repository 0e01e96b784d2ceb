"""The `cogen` command as another program meets it: encodings, closed pipes and Ctrl-C."""

import io
import json
import os
import subprocess
import sys

import pytest

from controller.cli import main as entry


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text("time,Wärme 熱 [MW]\n2024-07-18T00:00Z,1\n2024-07-18T01:00Z,2\n", encoding="utf-8")
    return path


def printed_in_ascii(monkeypatch, *arguments):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert entry.main(list(map(str, arguments))) == 0
    return terminal.buffer.getvalue()


def test_a_person_gets_the_nearest_letters_that_the_terminal_has(monkeypatch, export):
    assert b"Warme ? [MW]" in printed_in_ascii(monkeypatch, "import", export)


def test_json_and_csv_are_utf8_in_any_locale(monkeypatch, export):
    assert printed_in_ascii(monkeypatch, "import", export, "--csv").decode().startswith("time,wärme_熱_kw")
    assert list(json.loads(printed_in_ascii(monkeypatch, "import", export, "--json"))["columns"]) == ["wärme_熱_kw"]


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as pipe:
        command = [sys.executable, "-E", "-m", "controller", "--version"]
        done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, check=False)
    assert (done.returncode, done.stderr) == (1, b"")


def test_ctrl_c_before_the_command_is_loaded_leaves_no_traceback(cli, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(entry, "import_module", interrupted)
    assert cli("plan", "--help") == (130, "", "")
