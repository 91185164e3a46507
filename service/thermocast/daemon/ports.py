"""Lets `demo` and `replay` run beside a live service that holds the default ports."""

import socket

from thermocast.config.addresses import split_listen
from thermocast.config.settings import Settings


def _free_address(listen: str) -> str:
    host, port = split_listen(listen)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family):
            return listen
    except OSError:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            return f"127.0.0.1:{probe.getsockname()[1]}"


def with_free_ports(settings: Settings) -> Settings:
    """An address that is taken gives way to a free port on loopback."""
    http = settings.http.model_copy(update={"listen": _free_address(settings.http.listen)})
    mqtt = settings.mqtt
    if mqtt.url is None:
        mqtt = mqtt.model_copy(update={"embedded_listen": _free_address(mqtt.embedded_listen)})
    return settings.model_copy(update={"http": http, "mqtt": mqtt})
