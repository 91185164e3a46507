"""Print each change of alert level once, also those that came while this was not running.

    python examples/subscribe.py [--port 1883] [--prefix thermocast-demo]

For a broker that wants a login, set MQTT_USERNAME and MQTT_PASSWORD.
"""

import argparse
import asyncio
import json
import os
import sqlite3
import sys

import aiomqtt


async def follow(options: argparse.Namespace, seen: sqlite3.Connection) -> None:
    async with aiomqtt.Client(
        options.host,
        options.port,
        username=os.environ.get("MQTT_USERNAME"),
        password=os.environ.get("MQTT_PASSWORD"),
        # A fixed name and a lasting session make the broker queue alerts while we are away.
        identifier=f"{options.prefix}-{options.name}",
        clean_session=False,
    ) as client:
        await client.subscribe(f"{options.prefix}/v1/alerts", qos=1)
        print("subscribed", file=sys.stderr)
        async for message in client.messages:
            alert = json.loads(message.payload)
            # Delivery is at least once, and a repeat has the same id. The id is kept only if the
            # block ends well.
            with seen:
                if seen.execute("INSERT OR IGNORE INTO seen VALUES (?)", [alert["id"]]).rowcount:
                    print(alert["time"], alert["level"], alert["summary"], flush=True)


async def main(options: argparse.Namespace) -> None:
    seen = sqlite3.connect(options.seen)
    seen.execute("CREATE TABLE IF NOT EXISTS seen (id TEXT PRIMARY KEY)")
    while True:
        try:
            await follow(options, seen)
        except aiomqtt.MqttError as error:
            print(f"{error}; trying again", file=sys.stderr)
            await asyncio.sleep(1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print each change of alert level once.")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--prefix", default="thermocast")
    parser.add_argument("--name", default="example", help="no other subscriber may have it")
    parser.add_argument("--seen", default="seen-alerts.sqlite", help="where the ids are kept")
    try:
        asyncio.run(main(parser.parse_args()))
    except KeyboardInterrupt:
        sys.exit(130)
