import contextlib
import re
import sqlite3
import subprocess
import sys

import pytest

from tests.store.dump import dump_of_the_example, dump_path, restore
from tests.store.second_example import assert_holds_the_additions, save_the_additions
from tests.store.test_store import assert_holds_the_example
from tests.store.test_store_faults import full_disk, locked
from tests.store.third_example import assert_holds_the_third_additions, save_the_third_additions
from tests.support.needs import PROJECT
from thermocast.store import Store, schema
from thermocast.store.folder import FILE_NAME
from thermocast.store.schema import FORMAT


def contents(folder):
    with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as file:
        return file.execute("PRAGMA user_version").fetchone()[0], list(file.iterdump())


def assert_opens_whole(folder):
    with Store.open(folder) as store:
        assert store.problems() == []
        assert_holds_the_example(store)
    assert contents(folder)[0] == FORMAT
    assert [path.name for path in folder.iterdir()] == [FILE_NAME]


@pytest.fixture
def first_format(tmp_path):
    restore(dump_path(1).read_text(), tmp_path)
    return tmp_path


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_store_of_each_format_opens_whole(tmp_path, number):
    restore(dump_path(number).read_text(), tmp_path)
    assert_opens_whole(tmp_path)
    assert_opens_whole(tmp_path)
    with Store.open(tmp_path) as store:
        if number == 1:
            save_the_additions(store)
        if number < 3:
            save_the_third_additions(store)
        assert_holds_the_additions(store)
        assert_holds_the_third_additions(store)


def test_the_present_formats_dump_fills_every_table_and_is_what_this_version_writes():
    dump = dump_path(FORMAT).read_text()
    filled = set(re.findall(r'^INSERT INTO "(\w+)"', dump, re.MULTILINE))
    assert filled == set(schema._tables_of_format(FORMAT))
    assert _rows(dump) == _rows(dump_of_the_example())


def _rows(dump):
    with contextlib.closing(sqlite3.connect(":memory:")) as copy:
        copy.executescript(dump)
        tables = schema._table_definitions(copy)
        return {name: copy.execute(f"SELECT * FROM {name}").fetchall() for name in tables}


def test_a_table_is_added_by_one_statement(first_format, monkeypatch):
    steps = [*schema._STEPS[FORMAT], "CREATE TABLE more (key TEXT PRIMARY KEY)"]
    monkeypatch.setitem(schema._STEPS, FORMAT, steps)
    assert_opens_whole(first_format)
    assert_opens_whole(first_format)
    assert f"{steps[-1]};" in contents(first_format)[1]


_KILLED = """
import os, pathlib, sys
from thermocast.store import Store, schema
def die(connection):
    if connection.execute("SELECT 1 FROM samples").fetchone():
        connection.execute("PRAGMA cache_size = 1")  # so that half the upgrade reaches the file
        connection.execute("UPDATE samples SET value = zeroblob(1000000)")
        os.kill(os.getpid(), 9)
schema._STEPS[schema.FORMAT].append(die)
Store.open(pathlib.Path(sys.argv[1]))
"""


def test_a_kill_in_mid_upgrade_leaves_the_old_store(first_format):
    before = contents(first_format)
    killed = subprocess.run([sys.executable, "-c", _KILLED, first_format], cwd=PROJECT, check=False)
    assert killed.returncode == -9
    assert (first_format / FILE_NAME).stat().st_size > 1_000_000
    assert contents(first_format) == before
    assert_opens_whole(first_format)


@pytest.mark.parametrize("hindrance", ["reader", "writer", "full disk"])
def test_an_upgrade_that_cannot_be_written_waits_in_memory(first_format, hindrance, capsys):
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            full_disk() if hindrance == "full disk" else locked(first_format, hindrance)
        )
        with Store.open(first_format) as store:
            assert "memory only" in store.problems()[0]
            assert_holds_the_example(store)
            store.put("meanwhile", 1)
            stack.close()
    assert_opens_whole(first_format)
    with Store.open(first_format) as store:
        assert store.get("meanwhile") == 1
