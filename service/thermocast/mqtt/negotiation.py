"""Connecting on the best terms that a broker grants: MQTT 5, and a retained will at QoS 1."""

import contextlib
import dataclasses
from collections.abc import AsyncIterator

import aiomqtt

from thermocast.mqtt.connection import Connection, Terms, connect
from thermocast.mqtt.endpoint import Endpoint

_V5, _V311 = aiomqtt.ProtocolVersion.V5, aiomqtt.ProtocolVersion.V311
_VERSIONS = {"auto": (_V5, _V311), "5": (_V5,), "3.1.1": (_V311,)}
_UNSUPPORTED_VERSION = 0x84  # the lower codes say only that our request was not understood


@contextlib.asynccontextmanager
async def negotiate(
    endpoint: Endpoint,
    client_id: str,
    *,
    will: aiomqtt.Will | None = None,
    last: Terms | None = None,
    max_incoming: int | None = None,
) -> AsyncIterator[Connection]:
    """As `connect`. The terms of the `last` connection are tried first."""
    async with contextlib.AsyncExitStack() as stack:
        yield await _Negotiation(stack, endpoint, client_id, max_incoming).run(will, last)


@dataclasses.dataclass
class _Negotiation:
    stack: contextlib.AsyncExitStack
    endpoint: Endpoint
    client_id: str
    max_incoming: int | None

    async def run(self, will: aiomqtt.Will | None, last: Terms | None) -> Connection:
        if will is None:
            return await self._without_will()
        try:
            if last is not None:
                return await self._open(_V5 if last.is_v5 else _V311, last.will)
            return await self._open(_VERSIONS[self.endpoint.protocol][0], will)
        except aiomqtt.MqttError as error:
            if _is_unreachable(error):
                raise
        # Either the version or the will may be at fault, and few brokers say which.
        terms = (await self._without_will()).terms
        await self.stack.aclose()
        version = _V5 if terms.is_v5 else _V311
        for retain, qos in ((True, 1), (True, 0), (False, 1), (False, 0)):
            if retain <= (terms.retain and will.retain) and qos <= terms.qos:
                try:
                    lesser = dataclasses.replace(will, qos=qos, retain=retain)
                    return await self._open(version, lesser)
                except aiomqtt.MqttError as error:
                    if isinstance(error.__context__, OSError):
                        raise
        return await self._open(version, None)

    async def _without_will(self) -> Connection:
        best, *others = _VERSIONS[self.endpoint.protocol]
        try:
            return await self._open(best, None)
        except aiomqtt.MqttError as error:
            code = getattr(getattr(error, "rc", None), "value", 0)
            if not others or _is_unreachable(error) or code > _UNSUPPORTED_VERSION:
                raise
        connection = await self._open(_V311, None)
        if code == _UNSUPPORTED_VERSION:
            return connection
        await self.stack.aclose()
        with contextlib.suppress(aiomqtt.MqttError):  # it may only just have come back
            return await self._open(_V5, None)
        return await self._open(_V311, None)

    async def _open(
        self, version: aiomqtt.ProtocolVersion, will: aiomqtt.Will | None
    ) -> Connection:
        # Some older brokers misread version 5, and wait for more.
        may_stall = version == _V5 and self.endpoint.protocol == "auto"
        connection = await self.stack.enter_async_context(
            connect(
                self.endpoint,
                self.client_id,
                will=will,
                max_incoming=self.max_incoming,
                protocol=version,
                patience_s=self.endpoint.timeout_s / 3 if may_stall else None,
            )
        )
        if version == _V311 and will is not None:  # then it refuses that in every message
            connection.terms = dataclasses.replace(
                connection.terms, retain=will.retain, qos=will.qos
            )
        return connection


def _is_unreachable(error: aiomqtt.MqttError) -> bool:
    """Whether it failed before any MQTT packet was exchanged."""
    cause = error.__context__
    return isinstance(cause, OSError) and not isinstance(cause, TimeoutError)
