"""Nothing in released.txt may go. A program written against it keeps working."""

import importlib
import pickle
import re
import subprocess
import sys

import pytest

from tests.compatibility.surface import KINDS, arguments, released, resolve
from thermocast_models.moved import MOVED

pytestmark = pytest.mark.filterwarnings("ignore:.*no longer uses it:DeprecationWarning")


@pytest.mark.parametrize("kind", KINDS)
def test_what_was_released_is_still_offered(kind):
    assert released(kind)
    assert set(released(kind)) - set(KINDS[kind]()) == set()


def takes_the_same_calls(old, new):
    old, new = (re.findall(r"(\*?)(\w+)(=?)", each) for each in (old, new))
    old_order, new_order = ([name for star, name, _ in each if not star] for each in (old, new))
    needed_then, needed_now = ({name for _, name, default in x if not default} for x in (old, new))
    return (
        new_order[: len(old_order)] == old_order
        and {name for _, name, _ in old} <= {name for _, name, _ in new}
        and needed_now <= needed_then
    )


@pytest.mark.parametrize(
    ("new", "same"),
    [
        ("(a,b=,d=,*c=)", True),
        ("(a=,b=,c=)", True),
        ("(a,b,*c=)", False),
        ("(a,d=,b=,*c=)", False),
        ("(a,b=)", False),
        ("(a,b=,*c=,*d)", False),
    ],
)
def test_a_changed_signature_is_judged_by_the_calls_that_it_takes(new, same):
    assert takes_the_same_calls("(a,b=,*c=)", new) == same


def test_every_released_name_imports_and_takes_its_arguments():
    broken = []
    for line in released("python"):
        path, name, old = re.fullmatch(r"python ([\w.]+):?([\w.]*)(.*)", line).groups()
        try:
            new = arguments(resolve(path, name))
        except (ImportError, AttributeError) as error:
            broken.append(f"{line}: {error}")
        else:
            if old and not takes_the_same_calls(old, new):
                broken.append(f"{line} is now {new}")
    assert len(released("python")) > 1000
    assert broken == []


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_is_the_new_module_and_not_a_copy(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)
    assert new in MOVED or importlib.import_module(new).__spec__.name == new


@pytest.mark.slow
@pytest.mark.parametrize(
    "program",
    [
        "from thermocast.engine.alerts import AlertTracker",
        "from thermocast_models.blend_field import field; field.log_ratios",
        "import thermocast_models; thermocast_models.observations.Series",
    ],
)
def test_an_old_path_works_as_a_programs_first_import(program):
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


def test_a_pickle_that_names_an_old_path_loads():
    assert pickle.loads(b"cthermocast_models.elements\nElementSet\n.").__name__ == "ElementSet"
