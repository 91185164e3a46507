"""Publishing over MQTT, to the operator's broker or an embedded one."""

from thermocast.mqtt.link import Link, open_link
from thermocast.mqtt.session import LinkStats

__all__ = ["Link", "LinkStats", "open_link"]
