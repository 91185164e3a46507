"""The levels that other shards have published, so that re-sharding repeats no alert."""

import asyncio
import contextlib
from collections.abc import Iterable
from datetime import datetime

import aiomqtt
import structlog
from pydantic import TypeAdapter

from thermocast.config.settings import Settings
from thermocast.errors import InputError
from thermocast.messages import AlertMessage
from thermocast.mqtt.connection import describe
from thermocast.mqtt.endpoint import read_endpoint
from thermocast.mqtt.negotiation import negotiate
from thermocast.mqtt.topics import Topics
from thermocast.store import Store

log = structlog.get_logger()

_SHARDED_KEY = "has_been_a_shard"
_TOPICS_AT_ONCE = 200  # a broker drops what overflows its queue for one client


def shares_a_fleet(settings: Settings, store: Store) -> bool:
    """Whether satellites may come from another instance: this one is a shard, or has been."""
    if settings.shard.count > 1:
        store.put(_SHARDED_KEY, True)
    return settings.mqtt.url is not None and bool(store.get(_SHARDED_KEY))


async def retained_levels(settings: Settings, norad_ids: Iterable[int]) -> list[AlertMessage]:
    """As many as the broker gives in time. A repeated alert is better than a late one."""
    topics, shape = Topics(settings, "live"), TypeAdapter(AlertMessage)
    id_of = {topics.full(f"satellites/{number}/alert"): number for number in norad_ids}
    wanted, received = list(id_of), []
    try:
        endpoint = read_endpoint(settings.mqtt)
        async with (
            asyncio.timeout(endpoint.timeout_s),
            negotiate(endpoint, endpoint.visitor_id("levels")) as client,
        ):
            for first in range(0, len(wanted), _TOPICS_AT_ONCE):
                batch = wanted[first : first + _TOPICS_AT_ONCE]
                await client.subscribe_each([(topic, 0) for topic in batch])
                await client.round_trip()  # answered after the retained messages
                received += client.take_received()
    except (aiomqtt.MqttError, InputError, TimeoutError) as error:
        cause = "the broker does not answer" if isinstance(error, TimeoutError) else describe(error)
        log.warning("other shards' levels were not read, so an alert may repeat", cause=cause)
    messages = []
    for each in received:
        with contextlib.suppress(ValueError):  # anything but an alert of ours
            message = shape.validate_json(each.payload)
            about = message["satellite"]
            datetime.fromisoformat(message["time"])
            if about and about["id"] == id_of.get(each.topic.value):
                messages.append(message)
    return messages
