"""All that a user's program can rest on, a line each.

`python -m tests.compatibility.surface` adds what is new to released.txt. It removes nothing.
"""

import importlib
import inspect
import json
import re
from pathlib import Path
from unittest import mock

import click
from aiohttp import web

from tests.support.needs import PROJECT
from thermocast import schemas
from thermocast.cli import main
from thermocast.config.keys import dotted, known_keys

RELEASED = Path(__file__).with_name("released.txt")


def commands():
    context = click.Context(main)
    for name in main.list_commands(context):
        yield f"command {name}"
        for parameter in main.get_command(context, name).params:
            if isinstance(parameter, click.Option):
                choices = getattr(parameter.type, "choices", ())
                for flag in parameter.opts + parameter.secondary_opts:
                    yield f"flag {name} {flag}"
                    yield from (f"flag {name} {flag}={choice}" for choice in choices)


def keys():
    return (f"key {dotted(path)}" for path in known_keys())


def topics():
    return (
        f"topic {each.path} qos={each.qos} retained={each.retained}" for each in schemas.CHANNELS
    )


def fields():
    def within(schema, path, definitions):
        if "$ref" in schema:
            schema = definitions[schema["$ref"].rpartition("/")[2]]
        yield from (f"{path}={value}" for value in schema.get("enum", ()))
        for name, part in schema.get("properties", {}).items():
            yield f"{path}.{name}"
            yield from within(part, f"{path}.{name}", definitions)
        parts = (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties"))
        for part in parts:
            if isinstance(part, dict):
                yield from within(part, path, definitions)

    for name in schemas.MESSAGES:
        schema = json.loads((PROJECT / f"docs/schemas/{name}.schema.json").read_text())
        yield from (f"field {path}" for path in within(schema, name, schema.get("$defs", {})))


def metrics():
    """From the manual, which tests/web/test_metrics.py holds to a real scrape."""
    manual = next((PROJECT / "docs").rglob("metrics.md")).read_text()
    return (f"metric {name}" for name in re.findall(r"^\| `(thermocast_\w+)`", manual, re.M))


def routes():
    from tests.web.scenes import Stage

    with mock.patch.object(web, "AppRunner", wraps=web.AppRunner) as runner, Stage([]).served():
        served = runner.call_args.args[0].router.routes()
    return (f"route {route.method} {route.resource.canonical}" for route in served)


def names():
    """Only those in the first table of the manual's Python page."""
    table = (PROJECT / "docs/reference/python.md").read_text().partition("\n## ")[0]
    for dotted_name in re.findall(r"^\| `(thermocast[\w.]+)` \|", table, re.M):
        path, _, name = dotted_name.rpartition(".")
        yield f"python {path}:{name}{arguments(resolve(path, name))}"


def resolve(path, name):
    found = importlib.import_module(path)
    for part in filter(None, name.split(".")):
        found = getattr(found, part)
    return found


def arguments(found):
    """Such as `(a,b=,*c=)`: `=` marks a default, and `*` one that is given by name alone."""
    ours = getattr(found, "__module__", "").startswith("thermocast")
    if not (ours and (inspect.isroutine(found) or inspect.isclass(found))):
        return ""
    if inspect.isclass(found) and issubclass(found, dict | Exception):
        return ""
    listed = (
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(found).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    )
    return f"({','.join(listed)})"


KINDS = {
    "command": commands,
    "flag": commands,
    "key": keys,
    "topic": topics,
    "field": fields,
    "metric": metrics,
    "route": routes,
}


def released(kind):
    return [line for line in RELEASED.read_text().splitlines() if line.startswith(f"{kind} ")]


if __name__ == "__main__":
    lines = {line for collect in (*KINDS.values(), names) for line in collect()}
    RELEASED.write_text("\n".join(sorted(lines | set(RELEASED.read_text().splitlines()))) + "\n")
