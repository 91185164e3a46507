"""SWPC's real-time solar wind files, in which the records of all spacecraft are mixed."""

import re
from collections.abc import Mapping

import numpy as np

from thermocast.feeds import table
from thermocast.feeds.channels import WIND_RANGES, Samples, end_of, l1_channel
from thermocast.limits import MAX_SPACECRAFT

_BAD_QUALITY = 2  # `max_data_flag` is no use: it is -9999 on good records


def by_spacecraft(rows: list[table.Record]) -> dict[str, list[table.Record]]:
    """Rows by their source, whose name is cleaned for use in channels and messages."""
    by_source: dict[str, list[table.Record]] = {}
    for row in rows:
        source = row.get("source")
        by_source.setdefault(source if isinstance(source, str) else "", []).append(row)
    if len(by_source) > MAX_SPACECRAFT:
        raise ValueError(f"the reply names more than {MAX_SPACECRAFT} spacecraft")
    named: dict[str, list[table.Record]] = {}
    for source, own in by_source.items():
        name = re.sub(r"[^A-Z0-9]", "", source.upper())[:16] or "UNKNOWN"
        named.setdefault(name, []).extend(own)
    return dict(sorted(named.items()))


def parse_wind(body: bytes, columns: Mapping[str, str], active_flag: str) -> list[Samples]:
    """Each spacecraft's quantities by the minute, and whether it was the active one."""
    rows = table.records(table.document(body), "time_tag", "source", *columns.values())
    batches = []
    for name, own in by_spacecraft(rows).items():
        time_s = end_of(table.tags_s(own))
        time_s[table.numbers(own, "overall_quality") == _BAD_QUALITY] = np.nan
        measured = np.zeros(len(own), dtype=bool)
        for quantity, key in columns.items():
            value = WIND_RANGES[quantity].masked(table.numbers(own, key))
            measured |= np.isfinite(value)
            batches.append(table.samples(l1_channel(name, quantity), time_s, value))
        # A record with no value gets no flag, or a dead sensor would count as fresh data.
        active = np.array([row.get("active") in (True, "true", "True", "1") for row in own])
        flag = np.where(measured, active, np.nan)
        batches.append(table.samples(l1_channel(name, active_flag), time_s, flag))
    return table.not_empty(batches)
