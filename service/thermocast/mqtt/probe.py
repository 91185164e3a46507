"""One try at the broker, under a client id of its own and with no will, so it disturbs nobody."""

import contextlib
import secrets

import aiomqtt

from thermocast.config.settings import Settings
from thermocast.errors import InputError
from thermocast.mqtt.connection import connect, describe
from thermocast.mqtt.endpoint import Endpoint, read_endpoint
from thermocast.mqtt.topics import Topics


async def probe_broker(settings: Settings, *, service_runs: bool) -> str:
    """Says what was found. Raises InputError if the service could not publish."""
    endpoint = read_endpoint(settings.mqtt)
    if settings.mqtt.url is None and not service_runs:
        return await _probe_embedded(settings)
    if endpoint.port == 0:
        return "the embedded broker has chosen its own port; the service's log names it"
    try:
        async with connect(endpoint, _client_id()):
            pass
    except aiomqtt.MqttError as error:
        raise InputError(f"{endpoint.address}: {describe(error)}") from None
    if settings.mqtt.url is None:
        return f"the embedded broker answers at {endpoint.address}"
    topics = Topics(settings, "live")
    if await _refuses_to_publish(endpoint, topics.full("check")):
        raise InputError(
            f"{endpoint.address} lets us in, but not publish under {topics.root}#; see its ACL"
        )
    return f"{endpoint.address} accepts us"


async def _probe_embedded(settings: Settings) -> str:
    from thermocast.mqtt.embedded import embedded_broker  # amqtt is slow to import

    topics = Topics(settings, "live")
    async with embedded_broker(settings.mqtt, topics, calibration=False) as (_, endpoint):
        return f"the embedded broker can listen at {endpoint.address}"


async def _refuses_to_publish(endpoint: Endpoint, topic: str) -> bool:
    """In MQTT 3.1.1 a broker acknowledges what its ACL discards; only in version 5 does it tell."""
    with contextlib.suppress(aiomqtt.MqttError):  # then it has no version 5, and we cannot know
        async with connect(endpoint, _client_id(), protocol=aiomqtt.ProtocolVersion.V5) as client:
            return await client.is_refused(topic)
    return False


def _client_id() -> str:
    return f"check{secrets.token_hex(8)}"
