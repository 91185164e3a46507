"""Asks a HAPI server for OMNI, a month at a time."""

import json
import math
import re
from dataclasses import dataclass

import numpy as np

from thermocast.feeds import table
from thermocast.feeds.http import Client, Reply
from thermocast.times import iso_time
from thermocast_models.arrays import HOUR_S, MINUTE_S

_NO_DATA = 1201


@dataclass(frozen=True)
class Dataset:
    """The parameters that we ask for. `kyoto_index` is left out unless it may be used."""

    name: str
    span_s: float
    wind: tuple[str, ...]
    kyoto_index: str


MINUTELY = Dataset(
    "OMNI_HRO_1MIN", MINUTE_S, ("BY_GSM", "BZ_GSM", "flow_speed", "proton_density"), "SYM_H"
)
HOURLY = Dataset(
    "OMNI2_H0_MRG1HR", HOUR_S, ("BY_GSM1800", "BZ_GSM1800", "V1800", "N1800"), "DST1800"
)


@dataclass(frozen=True)
class Month:
    """`end_s` is the start of the next."""

    name: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Offer:
    """What the server has of a dataset. The parameters are in its order, time first."""

    dataset: Dataset
    parameters: list[table.Record]
    start_s: float
    stop_s: float


def months(start_s: float, end_s: float) -> list[Month]:
    first, last = np.array([start_s, end_s]).astype("datetime64[s]").astype("datetime64[M]")
    edges = np.arange(first, last + 2)
    edges_s = edges.astype("datetime64[s]").astype(float).tolist()
    return [Month(str(edges[n]), edges_s[n], edges_s[n + 1]) for n in range(len(edges) - 1)]


async def offer(client: Client, dataset: Dataset, kyoto_dst: bool) -> Offer:
    """Reads /info. A request must use its order of parameters. It may list a parameter twice."""
    reply = await client.get("info", {"id": dataset.name})
    _check(reply)
    info = table.document(reply.body)
    if not isinstance(info, dict):
        raise ValueError("/info is not a HAPI reply")
    time, *others = table.records(info.get("parameters"), "name")
    wanted = (*dataset.wind, dataset.kyoto_index) if kyoto_dst else dataset.wind
    listed = {row["name"]: row for row in others if row.get("name") in wanted}
    if absent := [name for name in wanted if name not in listed]:
        raise ValueError(f"/info does not list {', '.join(absent)}")
    start_s, stop_s = table.tag_s(info.get("startDate")), table.tag_s(info.get("stopDate"))
    return Offer(
        dataset,
        [time, *listed.values()],
        -math.inf if math.isnan(start_s) else start_s,
        math.inf if math.isnan(stop_s) else stop_s,
    )


async def month_file(client: Client, offered: Offer, month: Month) -> bytes | None:
    """The month as a HAPI stream with its header, or None if the server has nothing for it."""
    start_s, end_s = max(month.start_s, offered.start_s), min(month.end_s, offered.stop_s)
    if start_s >= end_s:
        return None
    query = {
        "id": offered.dataset.name,
        "parameters": ",".join(row["name"] for row in offered.parameters[1:]),
        "time.min": iso_time(start_s),
        "time.max": iso_time(end_s),
        "format": "csv",
    }
    reply = await client.get("data", query)
    if _check(reply) == _NO_DATA or not reply.body.strip():
        return None
    last_s = last_row_s(reply.body)
    if last_s == -math.inf:
        raise ValueError("the reply is not CSV that ends with a whole row")
    if last_s < end_s - 2 * offered.dataset.span_s:
        raise ValueError(f"the reply ends early, at {iso_time(last_s)}")
    header = {"HAPI": "2.0", "format": "csv", "parameters": offered.parameters}
    return b"#" + json.dumps(header).encode() + b"\n" + reply.body


def last_row_s(stream: bytes) -> float:
    """The time of the last row, or minus infinity."""
    row = stream[-1000:].strip().rpartition(b"\n")[2].decode(errors="replace")
    time_s = table.tag_s(row.partition(",")[0])
    return -math.inf if math.isnan(time_s) else time_s


def _check(reply: Reply) -> int | None:
    """HAPI's own status code, if there is one. CDAWeb sends its errors with HTTP 200."""
    status = re.search(rb'"status"\s*:\s*\{[^}]{0,200}?"code"\s*:\s*(\d{4})', reply.body)
    code = int(status[1]) if status else None
    if code is not None and code not in (1200, _NO_DATA):
        order = " (parameters out of order)" if code == 1411 else ""
        raise ValueError(f"HAPI error {code}{order}")
    if reply.status != 200 and code != _NO_DATA:
        raise ValueError(reply.refusal())
    return code
