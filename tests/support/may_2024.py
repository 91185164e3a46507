"""The storm of May 2024 in the providers' formats of today, moved in time.

The L1 records are SWPC's own, with their `active` flags. They begin on 10 May at 03:00; the week
before is hourly OMNI2. Dst, Kp and F10.7 are the archive's. Constructed are the spacecraft's
positions, USGS's Dst (Sym-H plus 13 nT), both forecasts (persistence) and the elements.
"""

import csv
import functools
import json
from datetime import UTC, datetime

import numpy as np

from tests.support import needs
from thermocast.archive import read_archive

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86400
USGS_OFFSET_NT = 13.0
DISTANCE_KM = {"ACE": 1.41e6, "DSCOVR": 1.58e6}
GROUP_NUMBERS = range(90001, 90006)
_AXES = [f"{axis}_{frame}" for frame in ("gse", "gsm") for axis in "xyz"]
# The keys that we do not read, so that a reply has its real size.
_OTHER_KEYS = {
    "Mag": dict.fromkeys(("range", "scale", "sensitivity"))
    | dict.fromkeys(("bt", "bx_gse", "by_gse", "bz_gse"), 4.75)
    | dict.fromkeys(("theta_gse", "phi_gse", "theta_gsm", "phi_gsm"), 14.24)
    | {"manual_mode": False, "sample_size": 60.0, "max_telemetry_flag": 0, "max_data_flag": -9999},
    "SW": dict.fromkeys(f"{ion}_v{axis}" for ion in ("proton", "alpha") for axis in _AXES)
    | dict.fromkeys(f"alpha_{key}" for key in ("speed", "temperature", "density", "sample_size"))
    | {f"max_{key}_flag": 0 for key in ("convergence", "data", "error_count", "processing")}
    | {f"max_{key}_flag": 0 for key in ("range", "sample_count", "telemetry")}
    | {"proton_sample_size": 1},
}


def tag(time_s):
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%S")


def seconds(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def element_record(norad_id, epoch_s):
    """An orbit like that of the ISS."""
    return {
        "OBJECT_NAME": "ISS (ZARYA)" if norad_id == 25544 else f"OBJECT {norad_id}",
        "OBJECT_ID": "1998-067A",
        "EPOCH": f"{tag(epoch_s)}.000000",
        "MEAN_MOTION": 15.5,
        "ECCENTRICITY": 0.0005,
        "INCLINATION": 51.64,
        "RA_OF_ASC_NODE": norad_id * 37 % 360,
        "ARG_OF_PERICENTER": 60.0,
        "MEAN_ANOMALY": norad_id * 11 % 360,
        "EPHEMERIS_TYPE": 0,
        "CLASSIFICATION_TYPE": "U",
        "NORAD_CAT_ID": norad_id,
        "ELEMENT_SET_NO": 999,
        "REV_AT_EPOCH": 45000,
        "BSTAR": 0.0003,
        "MEAN_MOTION_DOT": 0.00017,
        "MEAN_MOTION_DDOT": 0,
    }


@functools.cache
def l1_records(kind):
    """(time, record) for "Mag" or "SW", newest first."""
    records = []
    for source in DISTANCE_KM:
        path = needs.shared(f"feeds/captures/storm-2024-05/{source}_{kind}.txt")
        for row in csv.DictReader(path.read_text().splitlines(), delimiter="\t"):
            time_s, active = seconds(row.pop("time_tag")), row.pop("active") == "1"
            values = {key: _number(cell) for key, cell in row.items()}
            records.append((time_s, {"active": active, "source": source} | values))
    return sorted(records, key=lambda record: -record[0])


def _number(cell):
    try:
        return float(cell)
    except (TypeError, ValueError):
        return None


@functools.cache
def _archive():
    start_s, end_s = seconds("2024-05-09"), seconds("2024-05-16")
    return read_archive(needs.shared("data/drivers"), start_s, end_s)


class May2024:
    """`shift_s` is what has been added to the real times."""

    def __init__(self, as_of, now_s, behind_minutes):
        self.now_s = int(now_s // MINUTE_S * MINUTE_S)
        self.shift_s = self.now_s - (seconds(as_of) if isinstance(as_of, str) else as_of)
        self.wind_end_s = self.now_s - (behind_minutes - 1) * MINUTE_S
        self._past = _archive().known_at(self.now_s - self.shift_s)

    def replies(self):
        """Bodies by the name of their feed."""
        past = self._past
        dst = self._rows(past.kyoto_dst_nt, HOUR_S, 167)
        kp = self._rows(past.kp, 3 * HOUR_S, 56)
        flux = self._rows(past.f107_sfu, DAY_S, 400)
        return self.l1_replies() | {
            "l1_position": [
                {"time_tag": tag(start_s), "source": source, "x_gse": distance_km}
                for start_s in self._starts(HOUR_S, 720)[::-1]
                for source, distance_km in DISTANCE_KM.items()
            ],
            "wind_week": self._propagated(7 * 1440),
            "wind_hour": self._propagated(60),
            "kyoto_dst": [{"time_tag": tag(start_s), "dst": int(nt)} for start_s, nt in dst],
            "usgs_dst": self._usgs,
            "kp": [{"time_tag": tag(start_s), "Kp": round(value, 2)} for start_s, value in kp],
            "kp_forecast": self._kp_forecast(kp),
            "swpc_flux": [
                {"time_tag": tag(day_s + 20 * HOUR_S), "flux": sfu, "reporting_schedule": "Noon"}
                for day_s, sfu in flux[:-42:-1]
            ],
            "flux_forecast": self._flux_forecast(flux[-1][1]),
            "celestrak_indices": self._celestrak(flux),
            "elements": self._elements,
            "donki_arrivals": [],
            "swpc_watches": [],
        }

    def l1_replies(self):
        return {"l1_field": self._l1("Mag"), "l1_plasma": self._l1("SW")}

    def _l1(self, kind):
        end_s = self.wind_end_s - self.shift_s
        others = _OTHER_KEYS[kind] | {"overall_quality": 0}
        return [
            {"time_tag": tag(time_s + self.shift_s)} | others | record
            for time_s, record in l1_records(kind)
            if end_s - DAY_S <= time_s < end_s
        ]

    def _starts(self, span_s, count, end_s=None):
        end_s = int((end_s or self.now_s) // span_s * span_s)
        return range(end_s - count * span_s, end_s, span_s)

    def _at(self, series, time_s, column="value"):
        index = np.searchsorted(series.time_s, np.asarray(time_s) - self.shift_s)
        return getattr(series, column)[np.minimum(index, len(series) - 1)].tolist()

    def _rows(self, series, span_s, count):
        starts_s = self._starts(span_s, count)
        return list(zip(starts_s, self._at(series, np.add(starts_s, span_s / 2)), strict=True))

    def _propagated(self, minutes):
        starts_s = self._starts(MINUTE_S, minutes, self.wind_end_s - MINUTE_S)
        names = ("speed_km_s", "density_cm3", "by_gsm_nt", "bz_gsm_nt")
        fine, hourly = self._past.wind[0], self._past.wind[-1]
        covered = np.subtract(starts_s, self.shift_s) >= (fine.time_s[0] if len(fine) else np.inf)
        columns = [
            np.where(
                covered,
                self._at(fine if len(fine) else hourly, starts_s, name),
                self._at(hourly, np.add(starts_s, HOUR_S), name),  # L1 is an hour upstream
            ).tolist()
            for name in names
        ]
        rows = [
            [f"{tag(start_s)}Z", *(None if np.isnan(value) else value for value in values)]
            for start_s, *values in zip(starts_s, *columns, strict=True)
        ]
        return [["time_tag", "speed", "density", "by", "bz"], *rows]

    def _usgs(self, request):
        start_s, end_s = (int(seconds(request.query[key])) for key in ("starttime", "endtime"))
        times_s = range(start_s, end_s + 1, MINUTE_S)
        sym_h = self._past.sym_h_nt[0]
        values = [
            nt + USGS_OFFSET_NT
            if sym_h.time_s[0] <= time_s - self.shift_s and time_s < self.now_s - 4 * MINUTE_S
            else None
            for time_s, nt in zip(times_s, self._at(sym_h, times_s), strict=True)
        ]
        return {
            "type": "Timeseries",
            "metadata": {},
            "times": [f"{tag(time_s)}.000Z" for time_s in times_s],
            "values": [{"id": name, "metadata": {}, "values": values} for name in ("Dst3", "Dst4")],
        }

    def _kp_forecast(self, observed):
        last_s, last = observed[-1]
        tomorrow_s = self.now_s // DAY_S * DAY_S + DAY_S
        rows = [(start_s, kp, "observed") for start_s, kp in observed] + [
            (start_s, last, "estimated" if start_s < tomorrow_s else "predicted")
            for start_s in range(last_s + 3 * HOUR_S, tomorrow_s + 2 * DAY_S + 1, 3 * HOUR_S)
        ]
        return [
            {"time_tag": tag(start_s), "kp": round(kp, 2), "observed": kind, "noaa_scale": None}
            for start_s, kp, kind in rows
        ]

    def _flux_forecast(self, sfu):
        today_s = self.now_s // DAY_S * DAY_S
        data = [
            {"time": f"{tag(today_s + day * DAY_S)}Z", "metric": metric, "value": value}
            for day in range(45)
            for metric, value in (("ap", 12), ("f107", round(sfu)))
        ]
        return {"issued": f"{tag(today_s)}Z", "units": {"ap": "nT", "f107": "sfu"}, "data": data}

    def _celestrak(self, flux):
        kp = self._past.kp
        lines = ["DATE," + "".join(f"KP{n}," for n in range(1, 9)) + "F10.7_OBS,F10.7_DATA_TYPE"]
        for day_s, sfu in flux:
            known = day_s - self.shift_s > kp.time_s[0]
            values = self._at(kp, day_s + (np.arange(8) + 0.5) * 3 * HOUR_S)
            cells = [str(round(10 * value)) if known else "" for value in values]
            lines.append(",".join([tag(day_s)[:10], *cells, str(sfu), "OBS"]))
        return "\r\n".join([*lines, ""]).encode()

    def _elements(self, request):
        numbers = [int(request.query["CATNR"])] if "CATNR" in request.query else GROUP_NUMBERS
        return json.dumps([element_record(n, self.now_s - 6 * HOUR_S) for n in numbers]).encode()
