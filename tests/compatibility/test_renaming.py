"""Each form of line in the tables of renamed names, on a package that is made for the test."""

import shutil
import subprocess
import sys
import textwrap

import pytest

from thermocast_models import moved

TABLE = """
# A comment.
sample.older -> sample.old
sample.old -> sample.new
sample.old:Air -> Drag
sample.new:Air.pace -> rate
sample.new:Drag.hear -> update
sample.new:Drag.update(news) -> reading
sample.new:Drag.of(pace) -> rate
sample.new:Drag.twice -> sample.legacy.kept:twice
sample.new:State.doubt -> sigma
sample.new:scale(by) -> factor
sample.new:unused -> sample.legacy.kept:unused
sample.gone:Air -> sample.new:Drag
sample.retired -> sample.legacy.kept
"""
NEW = """
from dataclasses import dataclass
from typing import NamedTuple

@dataclass(frozen=True)
class Drag:
    rate: float
    def update(self, reading): return self.rate + reading
    @classmethod
    def of(cls, rate): return cls(rate)

class State(NamedTuple):
    sigma: float

def scale(value, *, factor=1): return value * factor
"""
KEPT = "def unused(): return 7\n@property\ndef twice(drag): return 2 * drag.rate\n"


@pytest.fixture
def run(tmp_path):
    files = {
        "renamed/table.txt": TABLE,
        "sample/__init__.py": "import moved",
        "sample/new.py": NEW,
        "sample/legacy/__init__.py": "",
        "sample/legacy/kept.py": KEPT,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    shutil.copy(moved.__file__, tmp_path)

    def run(program):
        command = [sys.executable, "-c", textwrap.dedent(program)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout.split(), done.stderr

    return run


def test_renamed_names_members_and_keywords_work_without_a_warning(run):
    printed, warned = run("""
        import dataclasses, sample.gone, sample.new
        from sample.older import *
        air = Air(pace=2)
        print(Air is sample.new.Drag is sample.gone.Air, air.pace, air.hear(news=3))
        print(Air.of(pace=4).rate, dataclasses.replace(air, pace=5).rate)
        print(State(doubt=1)._replace(doubt=6).doubt, scale(2, by=4), scale(2, factor=5))
        print(hasattr(sample.new, "never_released"))
    """)
    assert printed == ["True", "2", "5", "4", "5", "6", "8", "10", "False"]
    assert "Air" not in warned


@pytest.mark.parametrize(
    ("program", "result"),
    [
        ("from sample.new import unused; print(unused())", "7"),
        ("import sample.retired; print(sample.retired.unused())", "7"),
        ("from sample.new import Drag; print(Drag(3).twice)", "6"),
    ],
)
def test_a_retired_name_works_and_warns_the_program_that_uses_it(run, program, result):
    printed, warned = run(program)
    assert printed == [result]
    assert "<string>:1: DeprecationWarning" in warned
