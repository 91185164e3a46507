"""What format 3 added to the example. Each part is saved, and then found again."""

from dataclasses import replace

from tests.store.test_store import elements


def save_the_third_additions(store):
    store.save_elements("CATNR=25544", [replace(elements(25544), designator="1998-067A")])


def assert_holds_the_third_additions(store):
    assert [each.designator for each in store.load_elements()["CATNR=25544"]] == ["", "1998-067A"]
