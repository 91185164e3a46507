"""Each input is beyond a limit, and is read in a process that has little memory and CPU time."""

import gzip
import re
import resource
import subprocess
import sys
import zipfile

import pytest

from tests.files.samples import OMM, TRACK, as_csv
from tests.support.needs import PROJECT
from thermocast import limits
from thermocast.errors import InputError
from thermocast.files.elements import read_elements, reading
from thermocast.limits import GIB, MIB

MEMORY_CAP_BYTES = 1 * GIB
CPU_CAP_S = 20

READ = """
import sys
from pathlib import Path
from thermocast.config.load import load_settings as config
from thermocast.errors import InputError
from thermocast.files.calibration import parse_calibration_message, read_calibration as calibration
from thermocast.files.elements import read_elements as elements
from thermocast.files.measured import read_measured as measured
from thermocast.files.tracks import read_track
def track(path): list(read_track(path))
def message(path): parse_calibration_message(1, path.read_bytes())
try:
    globals()[sys.argv[1]](Path(sys.argv[2]))
except InputError as error:
    print(error)
"""


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_CAP_S, CPU_CAP_S))


def refusal(reader, path):
    command = [sys.executable, "-c", READ, reader, path]
    environment = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def gzip_of(head, repeated, total_bytes):
    """A gzip file may be many members in a row, so a huge one costs little to make."""
    member = gzip.compress(repeated * (MIB // len(repeated)))
    return gzip.compress(head) + member * (total_bytes // MIB)


HEADER = TRACK.splitlines(keepends=True)[0].encode()
BEYOND = {
    "config unpacked": ("config", lambda: gzip_of(b"", b"#\n", 4 * GIB), "8 MiB"),
    "config nesting": ("config", lambda: b"a = " + b"[" * 10**6, "deeper than the limit of 32"),
    "config dotted key": ("config", lambda: b"a." * 10**6 + b"a = 1", "deeper"),
    "config inline key": ("config", lambda: b"x = {" + b"a." * 10**6 + b"a = 1}", "deeper"),
    "config entries": (
        "config",
        lambda: b"[[satellites]]\nnorad_id=1\n" * 20_001,
        "20,000 entries",
    ),
    "elements unpacked": ("elements", lambda: gzip_of(b"", b" ", 4 * GIB), "128 MiB"),
    "json nesting": ("elements", lambda: b"[" * 10**6, "deeper than the limit of 32"),
    "json values": ("elements", lambda: gzip_of(b"[", b"{},", 100 * MIB), "8,000,000 values"),
    "json sets": ("elements", lambda: b"[" + b"{}," * 3_000_000 + b"{}]", "500,000 sets"),
    "xml nesting": ("elements", lambda: b"<ndm>" * 10**6, "deeper than the limit of 32"),
    "xml sets": ("elements", lambda: gzip_of(b"<ndm>", b"<omm/>", 100 * MIB), "500,000 sets"),
    "tle sets": ("elements", lambda: gzip_of(b"", b"1 1 0.0\n", 100 * MIB), "500,000 sets"),
    "track line": ("track", lambda: gzip_of(HEADER, b"1", 4 * GIB), "65,536 characters"),
    "track title": ("track", lambda: gzip_of(b"", b"title\n", 4 * GIB), "no line is a header"),
    "track blanks": ("track", lambda: gzip_of(HEADER, b" \n", 4 * GIB), "2,000,000 lines"),
    "measured unpacked": ("measured", lambda: gzip_of(HEADER, b"1\n", 4 * GIB), "256 MiB"),
    "calibration unpacked": ("calibration", lambda: gzip_of(b"", b" ", 4 * GIB), "16 MiB"),
    "calibration rows": ("calibration", lambda: b"[" + b"{}," * 10**6 + b"{}]", "100,000 rows"),
    "message unpacked": ("message", lambda: gzip_of(b"", b" ", 50 * MIB), "64 KiB"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", BEYOND)
def test_beyond_a_limit_comes_a_clear_refusal(tmp_path, case):
    reader, content, cause = BEYOND[case]
    (tmp_path / "input").write_bytes(content())
    assert cause in refusal(reader, tmp_path / "input")


@pytest.mark.slow
@pytest.mark.parametrize("reader", ["config", "elements", "track", "measured", "calibration"])
def test_a_huge_file_is_refused_unread(tmp_path, reader):
    with (tmp_path / "input").open("wb") as file:
        file.truncate(9 * GIB)
    assert "input: is larger than the limit" in refusal(reader, tmp_path / "input")


@pytest.mark.slow
def test_a_zip_is_unpacked_only_up_to_the_limit(tmp_path):
    with zipfile.ZipFile(tmp_path / "input", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("inner", b" " * 17 * MIB)
    assert "16 MiB" in refusal("calibration", tmp_path / "input")


@pytest.mark.slow
def test_one_satellite_too_many(tmp_path):
    header, row = as_csv([OMM]).splitlines(keepends=True)
    rows = (row.replace("90001", str(number + 1)) for number in range(limits.MAX_SATELLITES + 1))
    (tmp_path / "input").write_text(header + "".join(rows))
    assert "limit of 250,000 satellites" in refusal("elements", tmp_path / "input")


def test_one_file_too_many(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "MAX_FOLDER_FILES", 2)
    for name in "ab":
        (tmp_path / name).write_text(as_csv([OMM]))
    assert len(read_elements(tmp_path).sets) == 2
    (tmp_path / "c").touch()
    with pytest.raises(InputError, match="limit of 2 files"):
        read_elements(tmp_path)


def test_the_list_of_problems_is_bounded(tmp_path):
    (tmp_path / "input").write_text(as_csv([OMM | {"BSTAR": "x"}] * 150 + [OMM]))
    result = read_elements(tmp_path / "input")
    assert (len(result.sets), len(result.problems)) == (1, 101)
    assert result.problems[-1] == "and 50 more problems"


def test_the_manual_states_every_limit():
    units = {"": 1, " s": 1, " KiB": limits.KIB, " MiB": MIB, " GiB": GIB}
    row = r"(?m)^\|[^|]+\| ([\d,]+)( s| [KMG]iB)? \|.*`([A-Z_]+)` \|$"
    stated = {
        name: int(figure.replace(",", "")) * units[unit]
        for figure, unit, name in re.findall(row, (PROJECT / "docs/reference/files.md").read_text())
    }
    assert stated == {
        name: value for name, value in vars(limits).items() if "_" in name and name.isupper()
    }
