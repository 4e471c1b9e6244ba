"""A save removes the temporary files of saves that were killed, and nothing else."""

import os
import subprocess
import sys

import pytest

import moed
from moed.io.output.drafts import remove_abandoned_drafts
from moed.io.output.files import write_file

DIES_WHILE_SAVING = """
import os, pathlib, sys
from moed.io.output.files import write_file
os.fsync = lambda descriptor: os._exit(9)
write_file(pathlib.Path(sys.argv[1]), "half")
"""


@pytest.mark.parametrize(
    ("inner_folder", "save"),
    [
        ("", lambda folder: moed.solve("wood2").save(folder)),
        ("runs", lambda folder: moed.solve("wood2").save(folder)),
        ("", lambda folder: moed.load("wood2").save(folder / "case.toml")),
    ],
)
def test_the_next_save_removes_what_a_killed_one_left(tmp_path, inner_folder, save):
    folder = tmp_path / inner_folder
    subprocess.run([sys.executable, "-c", DIES_WHILE_SAVING, folder / "result.json"], check=False)
    assert len(list(folder.glob("*.tmp"))) == 1
    users_files = {folder / "notes.tmp", folder / ".moed-mine.tmp"}
    for path in users_files:
        path.write_text("mine")
    save(tmp_path)
    assert set(folder.glob("*.tmp")) == users_files


def test_the_draft_of_a_running_save_stays(tmp_path, monkeypatch):
    surviving = []

    def another_save_starts(descriptor):
        remove_abandoned_drafts(tmp_path)
        surviving.append(len(list(tmp_path.glob("*.tmp"))))

    monkeypatch.setattr(os, "fsync", another_save_starts)
    write_file(tmp_path / "result.json", "whole")
    assert surviving == [1]
    assert (tmp_path / "result.json").read_text() == "whole"
