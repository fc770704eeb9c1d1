"""One writer at a time, also on a disk whose locks hold on one host only."""

import os
import stat
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import islands
from islands.storage import locking
from tests.helpers import TWO, UNIT_SQUARE, run_command


@pytest.fixture
def local_locks(monkeypatch):
    """Each caller is as if on a host of its own."""
    monkeypatch.setattr(locking, "try_to_lock", lambda *_: None)


def from_host(name, monkeypatch, folder):
    monkeypatch.setattr(locking.socket, "gethostname", lambda: name)
    return locking.FolderLock(folder, 0)


def test_twenty_tells_at_once_lose_none(local_locks, tmp_path):
    trials = islands.Study(tmp_path, UNIT_SQUARE, TWO, evaluations=30).ask(20)

    def tell(trial):
        islands.Study(tmp_path).tell(trial.id, {"f1": trial.id, "f2": -trial.id})

    with ThreadPoolExecutor(20) as threads:
        list(threads.map(tell, trials))
    assert sorted(islands.load(tmp_path).objectives[:, 0]) == list(range(1, 21))


def test_a_holder_on_another_host_counts_while_it_stirs(local_locks, monkeypatch, tmp_path):
    monkeypatch.setattr(locking, "TOUCH_SECONDS", 0.01)
    first = from_host("one", monkeypatch, tmp_path)
    with pytest.raises(ValueError, match="another run is writing"):
        from_host("two", monkeypatch, tmp_path)
    first._released.set()  # as if it had died
    monkeypatch.setattr(locking, "SILENT_SECONDS", 0.05)
    os.utime(tmp_path / locking.HOLDER)
    monkeypatch.setattr(locking.os, "utime", lambda _: None)
    second = from_host("two", monkeypatch, tmp_path)
    first.release()
    assert '"two"' in (tmp_path / locking.HOLDER).read_text()
    second.release()
    assert not (tmp_path / locking.HOLDER).exists()


def test_a_dead_holder_on_this_host_is_no_obstacle(monkeypatch, tmp_path):
    monkeypatch.setattr(locking, "SILENT_SECONDS", float("inf"))
    script = "import pathlib, islands.storage.locking as l; l.FolderLock(pathlib.Path(), 0)"
    run_command([sys.executable, "-c", script], tmp_path)
    assert (tmp_path / locking.HOLDER).exists()
    locking.FolderLock(tmp_path, 0).release()
    assert not (tmp_path / locking.HOLDER).exists()


def test_every_file_of_a_study_follows_the_umask(tmp_path):
    before = os.umask(0o002)
    try:
        study = islands.Study(tmp_path / "study", UNIT_SQUARE, TWO, evaluations=9)
        study.tell(study.ask(1)[0].id, {"f1": 1, "f2": 2})
    finally:
        os.umask(before)
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.glob("study/*")}
    assert modes["lock"] == 0o664
    assert set(modes.values()) == {0o664}
