"""A plan on an orbit that is fitted to GNSS fixes."""

import numpy as np
import pytest

import thermocast
from tests.daemon.test_fixes import (
    BEGIN_S,
    Receiver,
    as_table,
    between,
    miss_m,
    settings_with,
    true_path,
)
from tests.plans.samples import burn
from tests.support.needs import shared
from thermocast.times import iso_time
from thermocast_models.arrays import HOUR_S
from thermocast_models.orbits.spacecraft import Burn

pytestmark = pytest.mark.slow

BURN = Burn(BEGIN_S + 9 * HOUR_S, 0, "rtn", np.array([0, 3e-4, 0]))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_python_flies_a_plan_from_fixes(tmp_path):
    path = true_path(BEGIN_S, 15, burns=(BURN,))
    (tmp_path / "fixes.csv").write_text(as_table(between(path, 0, 8), norad_id=7))
    (tmp_path / "plan.toml").write_text(burn(BURN.start_s, 0.3))
    found = thermocast.predict(
        tmp_path / "fixes.csv",
        at=iso_time(BEGIN_S + 8 * HOUR_S),
        hours=6,
        frame="teme",
        archive=shared("data/drivers"),
        plan=tmp_path / "plan.toml",
    )
    true = path.states_at(np.array([BEGIN_S + 14 * HOUR_S]))[0, :3]
    miss_km = np.linalg.norm([found.x_km[-1], found.y_km[-1], found.z_km[-1]] - true)
    assert miss_km < 0.02 * -found.separation_along_km[-1]


@pytest.mark.parametrize("is_flown", [True, False])
def test_the_service_counts_on_a_burn_until_the_fixes_tell(tmp_path, is_flown):
    planned, stage = true_path(BEGIN_S, 16, burns=(BURN,)), Receiver()
    path = planned if is_flown else true_path(BEGIN_S, 16)
    (tmp_path / "plan.toml").write_text(burn(BURN.start_s, 0.3))
    stage.settings = settings_with(satellites=[{"norad_id": 1, "plan": tmp_path / "plan.toml"}])
    stage.restart()
    stage.at(8, between(path, 0, 8))
    assert "includes a burn" in " ".join(stage.at(12)["reasons"])
    assert miss_m(stage.message("density"), planned) < 300
    reasons = " ".join(stage.at(15, between(path, 8, 15))["reasons"])
    assert miss_m(stage.message("density"), path) < 300
    assert ("no longer counted on" in reasons) != is_flown
    assert "includes a burn" not in reasons
