"""Writes the dump of the present format, at its release: `python -m tests.store.dump`."""

import contextlib
import sqlite3
import tempfile
from pathlib import Path

from tests.store.second_example import save_the_additions
from tests.store.test_store import save_the_example
from tests.store.third_example import save_the_third_additions
from thermocast.store import Store
from thermocast.store.folder import FILE_NAME
from thermocast.store.schema import APPLICATION_ID, FORMAT


def dump_path(number):
    return Path(__file__).parent / f"format_{number}.sql"


def dump_of_the_example():
    with tempfile.TemporaryDirectory() as name:
        with Store.open(Path(name)) as store:
            save_the_example(store)
            save_the_additions(store)
            save_the_third_additions(store)
        with contextlib.closing(sqlite3.connect(Path(name) / FILE_NAME)) as file:
            lines = [
                f"-- A store of format {FORMAT}, made by `python -m tests.store.dump`."
                " Once it is released, never edit it.",
                f"PRAGMA application_id = {APPLICATION_ID};",
                f"PRAGMA user_version = {FORMAT};",
                *file.iterdump(),
            ]
    return "\n".join(lines) + "\n"


def restore(dump, folder):
    with contextlib.closing(sqlite3.connect(folder / FILE_NAME)) as file:
        file.executescript(dump)


if __name__ == "__main__":
    dump_path(FORMAT).write_text(dump_of_the_example())
    print(f"wrote {dump_path(FORMAT)}")
