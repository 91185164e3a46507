"""OMNI from CDAWeb, and Kyoto's indices from its own server: HAPI streams and CSV exports.

The wind is already shifted to the bow shock. A row is stamped with the start or the middle of
its mean.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

from thermocast.archive import cells
from thermocast.archive.assemble import series, wind
from thermocast.errors import InputError
from thermocast.feeds import table
from thermocast.feeds.channels import DST_NT, KP_SPAN_S, WIND_RANGES, end_of, kp_in_thirds
from thermocast.files.json_text import load_json
from thermocast_models.arrays import DAY_S, HOUR_S, MINUTE_S, FloatArray
from thermocast_models.drivers.observations import Observations

_SPELLINGS = {
    "time": ("time", "epoch", "epoch_time_yyyy_mm_ddthh_mm_ss_sssz"),
    "by_gsm_nt": ("by_gsm", "by_gsm1800", "by_gsm_nt"),
    "bz_gsm_nt": ("bz_gsm", "bz_gsm1800", "bz_gsm_nt"),
    "bz_gse_nt": ("bz_gse", "bz_gse1800", "bz_gse_nt"),
    "speed_km_s": ("flow_speed", "v1800", "flow_speed_gse_km_s"),
    "density_cm3": ("proton_density", "n1800", "proton_density_n_cc"),
    "sym_h_nt": ("sym_h", "sym_h_index_nt", "symhvalue"),
    "dst_nt": ("dst1800", "dstvalue"),
    "kp": ("kp1800",),
}
_MARKS = ("speed_km_s", "sym_h_nt", "dst_nt")  # no source of wind at L1 uses these names
_HAPI = re.compile(r'[\s#]*+\{.*?"(HAPI|parameters)"', re.DOTALL)
_COMMENTS = re.compile(r"\s*+(?:#.*+\n)++")
_BARE_ROW = re.compile(r"\s*+\d{4}-\d\d-\d\dT[\d:.]++Z(,[-\d. eE+]++)++\n")
ONLY_GSE = "its magnetic field is in GSE, which must not be read as GSM"

day = cells.iso_day


def recognises(head: str) -> bool:
    """Raises InputError for a file that is OMNI, but cannot be used."""
    if _BARE_ROW.match(head):
        raise InputError("its columns have no names; ask the HAPI server for include=header")
    if _HAPI.match(head):
        names = re.findall(r'"name"\s*:\s*"([^"]*)"', head)
        head = ",".join(names) + "\n"
    if not _mark(head):
        return False
    has_gsm = cells.has_header(head, _SPELLINGS, "time", "bz_gsm_nt")
    if not has_gsm and cells.has_header(head, _SPELLINGS, "time", "bz_gse_nt"):
        raise InputError(ONLY_GSE)
    return True


def parse(text: str, source: str) -> Observations:
    if _HAPI.match(text[: cells.HEAD_CHARACTERS]):
        text = _with_header_row(text, source)
    columns = cells.read_columns(text, source, _SPELLINGS, ("time", _mark(text) or _MARKS[0]))
    values = {name: columns.numbers(name) for name in list(_SPELLINGS)[1:] if name in columns}
    usual_s = HOUR_S if "dst_nt" in columns else MINUTE_S
    return observations(columns.time_s, usual_s, values, source)


def check_cadence(span_s: float) -> None:
    """Refuses means of more than an hour, which would reveal values before they were measured."""
    if span_s > HOUR_S:
        unit_s, unit = (DAY_S, "day") if span_s >= DAY_S else (HOUR_S, "hour")
        cadence = "daily" if span_s == DAY_S else f"{span_s / unit_s:g}-{unit}"
        raise cells.UnusableError(f"it has {cadence} values, and hourly or finer ones are needed")


def observations(
    time_s: FloatArray, usual_span_s: float, columns: Mapping[str, FloatArray], source: str
) -> Observations:
    """OMNI's columns in any of its forms, with Kp in tenths. The cadence is that of the rows."""
    span_s = cells.step_s(time_s, usual_span_s)
    try:
        if span_s != KP_SPAN_S or set(columns) != {"kp"}:
            check_cadence(span_s)
    except cells.UnusableError as error:
        raise cells.UnusableError(f"{source}: {error}") from None
    end_s = end_of(time_s, span_s)
    found = Observations()
    # Every fill value of these datasets lies outside the range of its quantity.
    if fields := {name: columns[name] for name in WIND_RANGES if name in columns}:
        found = replace(found, wind=(wind(span_s, end_s, 0.0, fields),))
    if "sym_h_nt" in columns:
        sym_h_nt = DST_NT.masked(columns["sym_h_nt"])
        found = replace(found, sym_h_nt=(series(span_s, end_s, sym_h_nt),))
    if "dst_nt" in columns:
        dst_nt = DST_NT.masked(columns["dst_nt"])
        found = replace(found, kyoto_dst_nt=series(HOUR_S, end_of(time_s, HOUR_S), dst_nt))
    if "kp" in columns:
        kp = kp_in_thirds(columns["kp"] / 10)
        found = replace(found, kp=series(KP_SPAN_S, end_of(time_s, KP_SPAN_S), kp))
    return found


def _mark(text: str) -> str | None:
    return next((key for key in _MARKS if cells.has_header(text, _SPELLINGS, "time", key)), None)


def _with_header_row(text: str, source: str) -> str:
    """A HAPI stream as a plain table. The rows of a CSV stream keep their line numbers."""
    if comments := _COMMENTS.match(text):
        header = load_json(re.sub(r"(?m)^[ \t]*+#", "", comments[0]), source)
        rows = "\n" * comments[0].count("\n") + text[comments.end() :]
    else:
        header = load_json(text, source)
        data = header.get("data") if isinstance(header, dict) else None
        if not isinstance(data, list) or not all(isinstance(row, list) for row in data):
            raise InputError(f"{source}: is a HAPI reply with no rows of data")
        rows = "".join("\n" + ",".join(map(str, row)) for row in data)
    try:
        parameters = table.records(header.get("parameters"), "name")
    except (ValueError, AttributeError):
        raise InputError(f"{source}: its HAPI header lists no parameters") from None
    return ",".join(str(row.get("name")) for row in parameters) + rows
