import contextlib
import errno
import os
import random
import resource
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from unittest import mock

import pytest

from tests.store.test_store import NOW_S, assert_holds_the_example, elements, save_the_example
from tests.support.alerts import alert
from tests.support.needs import PROJECT
from thermocast.errors import InputError
from thermocast.store import Store, StoreInUseError, database
from thermocast.store.folder import FILE_NAME, StateFolder

_NOBODY = 65534


@contextlib.contextmanager
def full_disk(room_bytes=0):
    """The kernel refuses this process any write that ends beyond `room_bytes` of a file."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextlib.contextmanager
def read_only(folder):
    for path in (folder, *folder.iterdir()):
        path.chmod(0o555)
    is_root = os.geteuid() == 0
    if is_root:  # whom no permission stops
        os.seteuid(_NOBODY)
    try:
        yield
    finally:
        if is_root:
            os.seteuid(0)
        for path in (folder, *folder.iterdir()):
            path.chmod(0o755)


LOCKS = {"reader": "BEGIN", "writer": "BEGIN IMMEDIATE", "exclusive": "BEGIN EXCLUSIVE"}


@contextlib.contextmanager
def locked(folder, kind):
    """Another connection holds the file, as a backup does. The store hardly waits for it."""
    other = sqlite3.connect(folder / FILE_NAME, isolation_level=None, check_same_thread=False)
    with contextlib.closing(other), mock.patch.object(database, "WAIT_FOR_LOCK_S", 0.0):
        other.execute(LOCKS[kind])
        other.execute("SELECT count(*) FROM memory").fetchone()
        yield other


@pytest.fixture
def used_folder():
    with tempfile.TemporaryDirectory() as name:  # tmp_path lies where only its owner may look
        with Store.open(Path(name)) as store:
            save_the_example(store)
        yield Path(name)


def execute(file, statement):
    with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as connection:
        connection.execute(statement)


DAMAGE = {
    "text": lambda file: file.write_text("not a database " * 100),
    "cut short": lambda file: file.write_bytes(file.read_bytes()[:10_000]),
    "page zeroed": lambda file: file.write_bytes(file.read_bytes()[:-4096] + bytes(4096)),
    "table lost": lambda file: execute(file, "DROP TABLE queries"),
    "another program's": lambda file: execute(file, "PRAGMA application_id = 1"),
    "broken JSON": lambda file: execute(file, "UPDATE alert_states SET json = x'7b'"),
    "broken alert": lambda file: execute(file, "UPDATE unsent_alerts SET json = x'7b'"),
    "text for a number": lambda file: execute(file, "UPDATE elements SET eccentricity = 'e'"),
    "broken samples": lambda file: execute(file, "UPDATE samples SET value = x'00'"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_store_is_set_aside_whole(used_folder, damage):
    DAMAGE[damage](used_folder / FILE_NAME)
    with Store.open(used_folder) as store:
        store.load_samples(), store.unsent_alerts(10)
        assert store.load_alert_states() == {}
        (kept,) = used_folder.glob("*.corrupt-*")
        (problem,) = store.problems()
        assert kept.name in problem
        assert kept.stat().st_size > 1000
        save_the_example(store)
    with Store.open(used_folder) as store:
        assert_holds_the_example(store)


def test_a_second_damaged_store_does_not_replace_the_first(tmp_path):
    contents = {b"first" * 100, b"second" * 100}
    for content in contents:
        (tmp_path / FILE_NAME).write_bytes(content)
        Store.open(tmp_path).close()
    assert {kept.read_bytes() for kept in tmp_path.glob("*.corrupt-*")} == contents


def test_alerts_raised_after_damage_follow_those_before_it(used_folder):
    with Store.open(used_folder) as store:
        (before,) = store.unsent_alerts(10)
        (used_folder / FILE_NAME).write_bytes(b"overwritten" * 1000)
        store.commit_alerts({}, [alert(3)])
        assert [each.id for each in store.unsent_alerts(10, after=before.sequence)] == ["alert-3"]


@pytest.mark.slow
def test_random_damage_never_raises(used_folder):
    sound = (used_folder / FILE_NAME).read_bytes()
    used = [index for index, byte in enumerate(sound) if byte and index >= 100]
    chance = random.Random(1)
    for _ in range(60):
        damaged = bytearray(sound)
        for index in chance.sample(used, 3):
            damaged[index] = chance.randrange(256)
        (used_folder / FILE_NAME).write_bytes(damaged)
        with Store.open(used_folder) as store:
            store.load_samples(), store.load_elements(), store.load_measurements()
            store.load_alert_states(), store.unsent_alerts(10), store.prune(0.0)
            store.put("poll", 1)
            assert store.get("poll") == 1


@pytest.mark.parametrize("room_bytes", [0, 100_000])
def test_a_full_disk_loses_nothing_and_the_store_returns_to_it(
    used_folder, room_bytes, monkeypatch, capsys
):
    monkeypatch.setattr(database, "RETRY_DISK_S", 0.0)
    group = [elements(n) for n in range(3000)]
    with Store.open(used_folder) as store:
        with full_disk(room_bytes):
            store.save_elements("GROUP=big", group)
            store.commit_alerts({}, [alert(3)])
            during = store.problems(), [each.id for each in store.unsent_alerts(10)]
        assert "memory only" in during[0][0]
        assert during[1] == ["alert-2", "alert-3"]
        store.mark_sent(["alert-3"])
        assert store.problems() == []
    with Store.open(used_folder) as store:
        assert store.load_elements()["GROUP=big"] == group
        store.save_elements("GROUP=big", [])
        assert_holds_the_example(store)
    assert [path.name for path in used_folder.iterdir()] == [FILE_NAME]


def test_the_store_returns_to_a_disk_that_has_no_room_for_a_second_copy(
    used_folder, monkeypatch, capsys
):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(database, "RETRY_DISK_S", 0.0)
    monkeypatch.setattr(StateFolder, "replace_with", no_room)
    with Store.open(used_folder, must_save=True) as store:
        store.save_elements("GROUP=gone", [elements(8)])
        with full_disk():
            store.put("changed", 1)
            store.save_elements("GROUP=gone", [])
            store.save_elements("GROUP=new", [elements(7)])
            assert "memory only" in store.problems()[0]
        store.put("changed", 2)
        assert store.problems() == []
    with Store.open(used_folder) as store:
        assert (store.get("changed"), store.load_elements()["GROUP=new"]) == (2, [elements(7)])
        store.save_elements("GROUP=new", [])
        assert_holds_the_example(store)


@pytest.mark.slow
@pytest.mark.parametrize("hindrance", ["full disk", "exclusive"])
def test_a_stop_that_loses_data_says_so_and_leaves_the_file_sound(used_folder, hindrance, capsys):
    store = Store.open(used_folder, must_save=True)
    with full_disk() if hindrance == "full disk" else locked(used_folder, hindrance):
        store.put("lost", 1)
        with pytest.raises(InputError, match=r"Data were lost: .* since 20"):
            store.close()
    with Store.open(used_folder) as store:
        assert store.get("lost") is None
        assert_holds_the_example(store)


@pytest.mark.slow
def test_writes_that_a_long_lock_pushes_out_are_counted(used_folder, monkeypatch):
    monkeypatch.setattr(database, "_MAX_MISSED_WRITES", 2)
    store = Store.open(used_folder, must_save=True)
    with locked(used_folder, "exclusive"):
        for number in range(5):
            store.put(str(number), number)
    assert store.get("4") == 4
    assert "3 oldest writes were dropped" in store.problems()[0]
    with pytest.raises(InputError, match="3 oldest writes"):
        store.close()


def test_a_disk_that_is_full_at_the_first_start(tmp_path, capsys):
    with full_disk(), Store.open(tmp_path) as store:
        save_the_example(store)
        assert_holds_the_example(store)
        assert "memory only" in store.problems()[0]


def test_a_read_only_folder_is_read_and_still_locked(used_folder):
    with read_only(used_folder), Store.open(used_folder) as store:
        assert "memory only" in store.problems()[0]
        assert_holds_the_example(store)
        store.commit_alerts({}, [alert(3)])
        assert store.count_unsent_alerts() == 2
        with pytest.raises(StoreInUseError):
            Store.open(used_folder)


def test_a_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "a file").touch()
    with Store.open(tmp_path / "a file" / "state") as store:
        save_the_example(store)
        assert_holds_the_example(store)
        assert "Not a directory" in store.problems()[0]


def test_a_file_deleted_under_the_service_is_written_again(used_folder):
    with Store.open(used_folder) as store:
        (used_folder / FILE_NAME).unlink()
        store.put("later", 1)
    with Store.open(used_folder) as store:
        assert_holds_the_example(store)
        assert store.get("later") == 1


@pytest.mark.parametrize("kind", LOCKS)
def test_a_lock_loses_nothing_and_holds_back_no_alert(used_folder, kind, monkeypatch):
    monkeypatch.setattr(database, "WAIT_FOR_LOCK_S", 0.0)
    with Store.open(used_folder) as store:
        with locked(used_folder, kind):
            store.save_elements("GROUP=new", [elements(7)])
            store.commit_alerts({}, [alert(3), alert(4)])
            store.mark_sent(["alert-3"])
            assert "another program has locked it" in store.problems()[0]
            assert [each.id for each in store.unsent_alerts(10)] == ["alert-2", "alert-4"]
            assert store.get("poll") is not None
            assert len(store.load_measurements()) == 2
        assert [each.id for each in store.unsent_alerts(10)] == ["alert-2", "alert-4"]
        assert store.problems() == []
    with Store.open(used_folder) as store:
        assert store.load_elements()["GROUP=new"] == [elements(7)]
        store.save_elements("GROUP=new", [])
        store.mark_sent(["alert-4"])
        assert_holds_the_example(store)
    assert [path.name for path in used_folder.iterdir()] == [FILE_NAME]


def test_a_start_waits_for_a_lock_to_end(used_folder):
    with locked(used_folder, "exclusive") as other:
        release = threading.Timer(0.2, other.rollback)
        release.start()
        with Store.open(used_folder) as store:
            assert_holds_the_example(store)
        release.join()


def test_a_lock_that_outlasts_the_start_is_named_and_harms_nothing(used_folder, monkeypatch):
    monkeypatch.setattr(database, "WAIT_AT_START_S", 0.0)
    with locked(used_folder, "exclusive"), pytest.raises(InputError, match="locked"):
        Store.open(used_folder)
    with Store.open(used_folder) as store:
        assert_holds_the_example(store)


_WRITER = """
import itertools, pathlib, sys
from tests.support.alerts import alert
from thermocast.store import Store
store = Store.open(pathlib.Path(sys.argv[1]))
for number in itertools.count(store.load_alert_states().get("count", 0) + 1):
    store.commit_alerts({"count": number}, [alert(number)])
    print(number, flush=True)
"""


@pytest.mark.slow
def test_a_second_process_is_refused_and_a_killed_one_loses_no_commit(tmp_path):
    chance = random.Random(2)
    for _ in range(4):
        command = [sys.executable, "-c", _WRITER, tmp_path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=PROJECT) as writer:
            try:
                reported = writer.stdout.readline()
                with pytest.raises(StoreInUseError, match=f"Another thermocast .* {tmp_path}"):
                    Store.open(tmp_path)
                time.sleep(chance.uniform(0, 0.05))
            finally:
                writer.kill()
            reported += writer.stdout.read()
        with Store.open(tmp_path) as store:
            count = store.load_alert_states()["count"]
            assert count >= int(reported.split()[-1])
            ids = [each.id for each in store.unsent_alerts(10**6)]
            assert ids == [f"alert-{n + 1}" for n in range(count)]
            assert store.problems() == []


@pytest.mark.parametrize("days_off", [27, 400, 36_500, -400, -19_000])
def test_a_wrong_clock_prunes_nothing(used_folder, days_off):
    with Store.open(used_folder) as store:
        store.prune(NOW_S + days_off * 86400)
        assert_holds_the_example(store)
