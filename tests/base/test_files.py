"""Writing replaces a file's content and nothing else."""

import io
import os
import stat
import sys
import threading

import numpy as np
import pytest

from spectrakern._base import files
from spectrakern._base.archive import write_archive
from spectrakern._base.files import atomic_write

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


def write(path, text="new\n"):
    with atomic_write(path, text=True) as file:
        file.write(text)


@posix
@pytest.mark.parametrize("mode", [0o600, 0o444, 0o664])
def test_permissions_and_links_are_kept(tmp_path, mode):
    path, link = tmp_path / "a.csv", tmp_path / "link.csv"
    path.write_text("old")
    path.chmod(mode)
    link.symlink_to(path)
    write(link)
    assert (stat.S_IMODE(path.stat().st_mode), path.read_text()) == (mode, "new\n")
    assert link.is_symlink()


@posix
def test_a_new_file_follows_the_umask(tmp_path):
    write(tmp_path / "ours")
    (tmp_path / "plain").touch()
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "plain").stat().st_mode


@posix
@pytest.mark.parametrize("name", ["a" * 255, "波" * 85], ids=["ASCII", "kanji"])
def test_the_longest_name(tmp_path, name):
    write(tmp_path / name)
    assert os.listdir(tmp_path) == [name]


def test_a_failure_leaves_the_old_content(tmp_path):
    write(tmp_path / "a", "old")
    with pytest.raises(KeyError), atomic_write(tmp_path / "a", text=True) as file:
        file.write("new")
        raise KeyError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@posix
def test_a_named_pipe_is_written_through(tmp_path, monkeypatch):
    os.mkfifo(pipe := tmp_path / "pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_text()), daemon=True)
    reader.start()
    write(pipe, "row\n" * 100_000)
    reader.join()
    assert received == ["row\n" * 100_000]
    monkeypatch.setattr(files, "PIPE_WAIT_SECONDS", 0)
    with pytest.raises(OSError, match="no program reads from this pipe"):
        write(pipe)
    assert pipe.is_fifo()


@posix
def test_a_terminal_is_written_through():
    ours, theirs = os.openpty()
    write(os.ttyname(theirs), "hello")
    assert os.read(ours, 5) == b"hello"
    os.close(ours)
    os.close(theirs)


@posix
def test_a_descriptor_that_appends_keeps_what_the_file_held(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    with open(log, "a") as file:
        write_archive(f"/dev/fd/{file.fileno()}", "test", 1, {}, {"a": [1, 2]})
    start, archive = log.read_bytes().split(b"\n", 1)
    assert (start, np.load(io.BytesIO(archive))["a"].tolist()) == (b"earlier", [1, 2])
