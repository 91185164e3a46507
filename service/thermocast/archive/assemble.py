"""Builds observations from a file's columns, and joins those of several files."""

from collections.abc import Mapping, Sequence

import numpy as np

from thermocast.feeds.channels import WIND_RANGES, usable
from thermocast_models.arrays import FloatArray
from thermocast_models.drivers.observations import Issued, Observations, Series, Wind
from thermocast_models.drivers.storm_forecasts import StormForecasts


def series(span_s: float, time_s: FloatArray, value: FloatArray) -> Series:
    """The finite samples, in order of time."""
    samples = usable("", time_s, value)
    return Series(span_s, samples.time_s, samples.value)


def wind(
    span_s: float, time_s: FloatArray, distance_km: float, columns: Mapping[str, FloatArray]
) -> Wind:
    """The rows that hold any real value, in order of time. A later row wins, field by field."""
    fields = {
        name: usable(name, time_s, real.masked(columns[name]))
        for name, real in WIND_RANGES.items()
        if name in columns
    }
    times_s = np.unique(np.concatenate([field.time_s for field in fields.values()]))
    values = {name: np.full(len(times_s), np.nan) for name in WIND_RANGES}
    for name, field in fields.items():
        values[name][np.searchsorted(times_s, field.time_s)] = field.value
    return Wind(span_s, times_s, np.full(len(times_s), distance_km), **values)


def issued(span_s: float, time_s: FloatArray, target_s: FloatArray, value: FloatArray) -> Issued:
    """The finite rows, by issue and then by target. Of two for the same, the later one wins."""
    rows = np.flatnonzero(np.isfinite(value))[::-1]
    keys, first = np.unique(np.column_stack([time_s, target_s])[rows], axis=0, return_index=True)
    return Issued(span_s, keys[:, 0].copy(), keys[:, 1].copy(), value[rows[first]])


def join(parts: Sequence[Observations], start_s: float, end_s: float) -> Observations:
    """One series for each cadence, cut to a period. Where parts overlap, the later one wins."""

    def joined(pieces: Sequence[Series]) -> Series:
        pieces = [piece.between(start_s, end_s) for piece in pieces if len(piece)]
        if not pieces:
            return Series()
        time_s = np.concatenate([piece.time_s for piece in pieces])
        return series(pieces[0].span_s, time_s, np.concatenate([piece.value for piece in pieces]))

    def joined_issues(pieces: Sequence[Issued], from_s: float = start_s) -> Issued:
        pieces = [piece.between(from_s, end_s) for piece in pieces if len(piece)]
        if not pieces:
            return Issued()
        columns = np.hstack([[piece.time_s, piece.target_s, piece.value] for piece in pieces])
        return issued(pieces[0].span_s, *columns)

    sym_h = [piece for part in parts for piece in part.sym_h_nt]
    by_span = (
        joined([piece for piece in sym_h if piece.span_s == span_s])
        for span_s in sorted({piece.span_s for piece in sym_h})
    )
    return Observations(
        wind=_join_wind([piece.between(start_s, end_s) for part in parts for piece in part.wind]),
        sym_h_nt=tuple(piece for piece in by_span if len(piece)),
        usgs_dst_nt=joined([part.usgs_dst_nt for part in parts]),
        kyoto_dst_nt=joined([part.kyoto_dst_nt for part in parts]),
        kp=joined([part.kp for part in parts]),
        f107_sfu=joined([part.f107_sfu for part in parts]),
        issued_kp=joined_issues([part.issued_kp for part in parts]),
        issued_f107_sfu=joined_issues([part.issued_f107_sfu for part in parts]),
        f107_cycle_sfu=joined_issues([part.f107_cycle_sfu for part in parts], -np.inf),
        storms=StormForecasts.joined(part.storms.between(start_s, end_s) for part in parts),
    )


def _join_wind(pieces: Sequence[Wind]) -> tuple[Wind, ...]:
    # Samples at L1 and at Earth with one time are different plasma, so they are not merged.
    groups: dict[tuple[float, float], list[Wind]] = {}
    for piece in pieces:
        if len(piece):
            groups.setdefault((piece.span_s, float(piece.distance_km[0])), []).append(piece)
    return tuple(
        wind(
            span_s,
            np.concatenate([piece.time_s for piece in group]),
            distance_km,
            {
                name: np.concatenate([getattr(piece, name) for piece in group])
                for name in WIND_RANGES
            },
        )
        for (span_s, distance_km), group in sorted(groups.items())
    )
