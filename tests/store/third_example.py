"""What format 3 added to the example. Each part is saved, and then found again."""

from dataclasses import replace

import numpy as np

from tests.store.test_store import NOW_S, elements
from thermocast.store.fixes import PredictedPosition

_FIXES = np.array([[NOW_S, 6800, 1, 2, 0, 4.7, 6], [NOW_S + 30, 6796, 142, 182, *[np.nan] * 3]])
_POSITIONS = [
    PredictedPosition(25544, NOW_S, 21600, NOW_S - 60, 6800, 1, 2, 0.02, "inside", 0.015, -0.01),
    PredictedPosition(25544, NOW_S, 86400, NOW_S - 60, 3, 6800, 4, 0.25),
]


def save_the_third_additions(store):
    store.save_fixes({(25544, NOW_S): _FIXES})
    store.save_predicted_positions(_POSITIONS)
    store.save_elements("CATNR=25544", [replace(elements(25544), designator="1998-067A")])


def assert_holds_the_third_additions(store):
    np.testing.assert_array_equal(store.load_fixes()[25544], _FIXES)
    assert store.load_predicted_positions(25544) == _POSITIONS
    assert [each.designator for each in store.load_elements()["CATNR=25544"]] == ["", "1998-067A"]
