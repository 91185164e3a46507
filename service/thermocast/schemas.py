"""The JSON Schemas and the AsyncAPI document: `python -m thermocast.schemas docs/schemas`."""

import json
import re
from pathlib import Path
from typing import Annotated, Any, NamedTuple, NotRequired

import click
from pydantic import Field, TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema
from typing_extensions import TypedDict

from thermocast import __version__, messages
from thermocast.mqtt.topics import DEFAULT_PREFIX

_TIME_KEY = re.compile(r"(.+_)?(time|epoch)")
_Positive = Annotated[float, Field(gt=0)]


class CalibrationMessage(TypedDict):
    """A measurement of your own, with at least one of the two densities and the decay.

    With no position, `density_kg_m3` is taken to be where the elements put the satellite. A list
    of such objects is accepted too.
    """

    time: str
    density_kg_m3: NotRequired[_Positive]
    orbit_mean_density_kg_m3: NotRequired[_Positive]
    decay_m_day: NotRequired[_Positive]
    lat_deg: NotRequired[Annotated[float, Field(ge=-90, le=90)]]
    lon_deg: NotRequired[Annotated[float, Field(ge=-360, le=360)]]
    alt_km: NotRequired[_Positive]


class FixMessage(TypedDict):
    """A GNSS fix: `x_km`, `y_km` and `z_km`, or `lat_deg`, `lon_deg` and `alt_km`.

    `frame` is ITRF and `time_system` is UTC, unless they are given. A list of such objects is
    accepted too, and so are the other columns and units of a table of states.
    """

    time: str
    x_km: NotRequired[float]
    y_km: NotRequired[float]
    z_km: NotRequired[float]
    vx_km_s: NotRequired[float]
    vy_km_s: NotRequired[float]
    vz_km_s: NotRequired[float]
    lat_deg: NotRequired[Annotated[float, Field(ge=-90, le=90)]]
    lon_deg: NotRequired[Annotated[float, Field(ge=-360, le=360)]]
    alt_km: NotRequired[float]
    frame: NotRequired[str]
    time_system: NotRequired[str]


class Channel(NamedTuple):
    """A topic below `<prefix>/v1/`. Each named instance has its own copy of one `per_instance`."""

    path: str
    message: str
    summary: str
    per_instance: bool = False
    qos: int = 0
    retained: bool = True
    action: str = "send"


MESSAGES: dict[str, type] = {
    "status": messages.StatusMessage,
    "space-weather": messages.SpaceWeatherMessage,
    "storm-watch": messages.StormWatchMessage,
    "global": messages.GlobalMessage,
    "correction": messages.CorrectionMessage,
    "fleet": messages.FleetMessage,
    "density": messages.DensityMessage,
    "forecast": messages.ForecastMessage,
    "alert": messages.AlertMessage,
    "calibration": CalibrationMessage,
    "fixes": FixMessage,
}

CHANNELS = (
    Channel("status", "status", "Online or offline, which is sent at QoS 1.", per_instance=True),
    Channel("space-weather", "space-weather", "The drivers of the models.", per_instance=True),
    Channel("storm-watch", "storm-watch", "The chance of a storm within 72 h.", per_instance=True),
    Channel("global", "global", "Global mean density by height.", per_instance=True),
    Channel("correction", "correction", "The correction of the level.", per_instance=True),
    Channel("fleet", "fleet", "The instance's satellites in one message.", per_instance=True),
    Channel("alert", "alert", "The level of the alert on stale inputs.", per_instance=True),
    Channel("satellites/{id}/density", "density", "The nowcast."),
    Channel("satellites/{id}/forecast", "forecast", "Density and drag by lead time."),
    Channel("satellites/{id}/alert", "alert", "The satellite's present alert level."),
    Channel("alerts", "alert", "Each change of level, at least once.", qos=1, retained=False),
    Channel(
        "satellites/{id}/calibration",
        "calibration",
        "Your measurements. Read only if `calibration.mqtt` is set.",
        qos=1,
        retained=False,
        action="receive",
    ),
    Channel(
        "satellites/{id}/fixes",
        "fixes",
        "Your receiver's fixes. Read only if `fixes.mqtt` is set.",
        qos=1,
        retained=False,
        action="receive",
    ),
)

_PARAMETERS = {
    "prefix": {
        "description": "`mqtt.prefix`. The demo adds `-demo` to it, and a replay `-replay`.",
        "default": DEFAULT_PREFIX,
    },
    "instance": {"description": "The value of `instance`, or `shard-<index>` from index 1 on."},
    "id": {"description": "The catalogue number.", "examples": ["25544"]},
}


class _OpenSchema(GenerateJsonSchema):
    """No object is closed, so that a field added later breaks no subscriber."""

    def field_title_should_be_set(self, schema: object) -> bool:
        return False

    def typed_dict_schema(self, schema: core_schema.TypedDictSchema) -> JsonSchemaValue:
        found = super().typed_dict_schema(schema)
        for key, field in found["properties"].items():
            if _TIME_KEY.fullmatch(key):
                field.get("anyOf", [field])[0]["format"] = "date-time"
        return found

    def dict_schema(self, schema: core_schema.DictSchema) -> JsonSchemaValue:
        found = super().dict_schema(schema)
        if keys := found.pop("propertyNames", {}).get("enum"):
            found["properties"] = dict.fromkeys(keys, found.pop("additionalProperties"))
        return found


def json_schema(name: str) -> dict[str, Any]:
    """The schema of one of `MESSAGES`, complete in itself."""
    schema = TypeAdapter(MESSAGES[name]).json_schema(schema_generator=_OpenSchema)
    return {"$schema": _OpenSchema.schema_dialect, **schema}


def asyncapi() -> dict[str, Any]:
    """Every topic, from the service's side: it sends what a subscriber receives."""
    payloads, definitions = TypeAdapter.json_schemas(
        [(name, "validation", TypeAdapter(kind)) for name, kind in MESSAGES.items()],
        ref_template="#/components/schemas/{model}",
        schema_generator=_OpenSchema,
    )
    own = [each for each in CHANNELS if each.per_instance]
    copies = [each._replace(path=f"instances/{{instance}}/{each.path}") for each in own]
    channels = {re.sub(r"s/\{\w+\}/", "-", each.path): each for each in (*CHANNELS, *copies)}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "thermocast",
            "version": __version__,
            "description": "Thermospheric density, drag forecasts and alerts. Ignore fields that "
            "you do not know. An empty payload clears a retained topic.",
        },
        "defaultContentType": "application/json",
        "servers": {
            "default": {"host": "127.0.0.1:1883", "protocol": "mqtt", "protocolVersion": "3.1.1"}
        },
        "channels": {key: _channel(each) for key, each in channels.items()},
        "operations": {key: _operation(key, each) for key, each in channels.items()},
        "components": {
            "parameters": _PARAMETERS,
            "messages": {
                name: {"name": name, "payload": payloads[name, "validation"]} for name in MESSAGES
            },
            "schemas": definitions["$defs"],
        },
    }


def _channel(channel: Channel) -> dict[str, Any]:
    address = f"{{prefix}}/v1/{channel.path}"
    return {
        "address": address,
        "summary": channel.summary,
        "parameters": {
            name: {"$ref": f"#/components/parameters/{name}"}
            for name in re.findall(r"\{(\w+)\}", address)
        },
        "messages": {channel.message: {"$ref": f"#/components/messages/{channel.message}"}},
    }


def _operation(key: str, channel: Channel) -> dict[str, Any]:
    return {
        "action": channel.action,
        "channel": {"$ref": f"#/channels/{key}"},
        "bindings": {
            "mqtt": {"qos": channel.qos, "retain": channel.retained, "bindingVersion": "0.2.0"}
        },
    }


def documents() -> dict[str, str]:
    """The text of each file, by its name."""
    found = {f"{name}.schema.json": json_schema(name) for name in MESSAGES}
    found["asyncapi.json"] = asyncapi()
    return {name: json.dumps(document, indent=2) + "\n" for name, document in found.items()}


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    """Write a JSON Schema for each message, and the AsyncAPI document, into FOLDER."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in documents().items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise click.ClickException(f"{error.filename}: {error.strerror}") from None


if __name__ == "__main__":
    main()
