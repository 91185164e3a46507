"""Ways to publish, and to test a broker, that the service no longer uses."""

from collections.abc import Sequence

import aiomqtt

from thermocast.config.settings import Settings
from thermocast.errors import InputError
from thermocast.mqtt.connection import Connection, Outgoing
from thermocast.mqtt.probe import examine_broker


async def publish_in_order(self: Connection, topic: str, payloads: Sequence[bytes]) -> None:
    """Publish at QoS 1, and raise unless the broker accepts each."""
    messages = [Outgoing(topic, payload, qos=1) for payload in payloads]
    await self.send(messages)
    if not all(each.accepted for each in messages):
        raise aiomqtt.MqttError(f"the broker did not accept every message on {topic}")


async def retain(self: Connection, messages: Sequence[tuple[str, bytes]]) -> None:
    """Publish retained messages at QoS 0, and return when the broker has read them."""
    await self.send([Outgoing(topic, payload, retain=True) for topic, payload in messages])


async def is_refused(self: Connection, topic: str) -> bool:
    """Publish an empty message, and read the reason code that MQTT 5 puts in its PUBACK."""
    await self.send([message := Outgoing(topic, b"", qos=1)])
    return not message.accepted


async def probe_broker(settings: Settings, *, service_runs: bool) -> str:
    """The findings as one text. Raises InputError if the service could not publish everything."""
    findings = await examine_broker(settings, service_runs=service_runs)
    if failures := [each.text for each in findings if each.verdict == "FAIL"]:
        raise InputError("; ".join(failures))
    return "; ".join(each.text for each in findings)
