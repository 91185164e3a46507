import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.feeds.service import NOW_S
from tests.support.may_2024 import tag
from thermocast.feeds.poller import FEEDS
from thermocast.feeds.sources.celestrak_indices import KP_COLUMNS
from thermocast.feeds.table import TableVersion

TIMES = st.integers(0, 40).map(lambda n: tag(NOW_S - n * n * 50))
ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=4)
    | st.sampled_from(["0001-01-01T00:00+23:00", "9999-12-31T23:59:59"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("id"), inner),
    max_leaves=3,
)
SOUND = {
    "time_tag": TIMES,
    "source": st.sampled_from(["ACE", "SOLAR1"]),
    "active": st.booleans(),
    "observed": st.just("predicted"),
    "metric": st.just("f107"),
    "F10.7_DATA_TYPE": st.sampled_from(["OBS", "INT", "PRD"]),
    "small": st.integers(1, 9),
    "large": st.integers(100, 400),
    "x_gse": st.just(1.5e6),
}
ALIASES = {
    "time_tag": ("time", "DATE"),
    "small": ("by_gsm", "bz_gsm", "by", "bz", "density", "proton_density", "dst", "Kp", "kp"),
    "large": ("speed", "proton_speed", "flux", "value", "F10.7_OBS"),
}


def widened(row):
    aliases = {alias: row[key] for key, names in ALIASES.items() for alias in names}
    return row | aliases | dict.fromkeys(KP_COLUMNS, row["small"])


SOUND_ROWS = st.lists(st.fixed_dictionaries(SOUND).map(widened), min_size=1, max_size=6)
ODD_ROW = st.builds(
    lambda row, odd: widened(row | odd),
    st.fixed_dictionaries(SOUND),
    st.dictionaries(st.sampled_from(list(SOUND)), ANYTHING, max_size=3),
)
EACH_FEED = pytest.mark.parametrize("feed", FEEDS, ids=lambda feed: feed.name)


def body_for(feed, rows):
    if feed.name == "celestrak_indices":
        names = sorted(rows[0])
        lines = [names, *([row[name] for name in names] for row in rows)]
        return "\r\n".join(",".join(map(str, line)) for line in lines).encode()
    if feed.name == "usgs_dst":
        values = [{"id": "Dst3", "values": [row["dst"] for row in rows]}]
        return json.dumps({"times": [row["time"] for row in rows], "values": values}).encode()
    return json.dumps({"data": rows} if feed.name == "flux_forecast" else rows).encode()


def parsed(feed, body):
    try:
        batches = feed.parse(body)
    except ValueError as error:
        assert str(error)  # noqa: PT017
        return None
    for batch in batches:
        assert len(batch.time_s) == len(batch.value) > 0
        assert np.isfinite([batch.time_s, batch.value]).all()
        assert (np.diff(batch.time_s) > 0).all()
    return {batch.channel: (batch.time_s.tolist(), batch.value.tolist()) for batch in batches}


@pytest.mark.slow
@EACH_FEED
@settings(max_examples=20)
@given(rows=st.lists(ODD_ROW, min_size=1, max_size=4), place=st.floats(0, 1), junk=st.binary())
def test_any_reply_gives_clean_samples_or_a_reason(feed, rows, place, junk):
    body = body_for(feed, rows)
    cut = int(place * len(body))
    for damaged in (body, body[:cut], body[:cut] + junk + body[cut:], junk):
        parsed(feed, damaged)


@pytest.mark.slow
@EACH_FEED
@settings(max_examples=20)
@given(rows=SOUND_ROWS, data=st.data())
def test_order_and_duplicates_change_nothing(feed, rows, data):
    rows[0]["F10.7_DATA_TYPE"] = "OBS"
    expected = parsed(feed, body_for(feed, rows))
    assert expected
    assert parsed(feed, body_for(feed, data.draw(st.permutations(rows + rows[:2])))) == expected


@given(
    old=st.lists(st.integers(0, 99), min_size=1, max_size=80),
    edits=st.dictionaries(st.integers(0, 79), st.integers(100, 200), max_size=3),
    indent=st.sampled_from([None, 1]),
)
def test_the_changed_part_holds_every_new_record(old, edits, indent):
    def version(values):
        return TableVersion.of(json.dumps([{"n": n} for n in values], indent=indent).encode())

    new = [edits.get(index, value) for index, value in enumerate(old)]
    part = json.loads(version(new).changed_part(frozenset(version(old).hashes)))
    assert set(new) - set(old) <= {row["n"] for row in part} <= set(new)
