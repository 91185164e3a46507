import re
import traceback
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.files.samples import CONFIG, OMM, as_tle
from tests.files.saving import SAVED_AS
from tests.support.needs import PROJECT, shared
from thermocast.config.keys import dotted, known_keys, nearest_key, variable
from thermocast.config.load import environment_values, load_settings, parse_settings
from thermocast.config.settings import Settings, Thresholds
from thermocast.config.values import split_listen
from thermocast.errors import InputError

SECRET = "hunter2-secret"
ENTRY = "[[satellites]]\nnorad_id = 1\n"


def loaded(text="", **variables):
    environment = {f"THERMOCAST_{name}": value for name, value in variables.items()}
    return parse_settings(text, "c.toml", Path("/etc/thermocast"), environment)


def toml_examples(path):
    examples = re.findall(r"```toml\n(.*?)```", path.read_text(), re.DOTALL)
    assert examples
    return examples


def test_with_no_file_the_iss_flies_on_the_embedded_broker():
    settings = load_settings(None)
    assert ([entry.norad_id for entry in settings.satellites], settings.mqtt.url) == ([25544], None)


def test_the_reference_example_loads_as_it_stands():
    (example,) = (each for each in toml_examples(shared("DESIGN.md")) if "state_dir" in each)
    settings = loaded(example)
    assert settings.satellites[0].configured_ballistic_m2_kg == 0.0075
    assert settings.satellites[1].file == Path("/etc/thermocast/fleet.json")


@pytest.mark.parametrize("form", SAVED_AS)
def test_any_encoding_gives_the_clean_result(tmp_path, form):
    (tmp_path / "c.toml").write_bytes(SAVED_AS[form](CONFIG.replace("[mqtt]", "[MQTT]")))
    settings = load_settings(tmp_path / "c.toml")
    assert settings == parse_settings(CONFIG, "clean", tmp_path, {})
    assert settings.satellites[0].name == "Étoile"
    assert settings.satellites[0].configured_ballistic_m2_kg == pytest.approx(0.011)


def test_an_unknown_code_page_is_refused_outside_comments(tmp_path):
    (tmp_path / "c.toml").write_bytes(f'# Метеор\n{ENTRY}name = "Метеор"'.encode("cp1251"))
    with pytest.raises(InputError, match=r"line 4: .* save the file as UTF-8"):
        load_settings(tmp_path / "c.toml")


def test_the_environment_wins_and_its_paths_are_the_shells(monkeypatch, tmp_path):
    (tmp_path / "c.toml").write_text(f'state_dir = "a"\n{CONFIG}')
    for name, value in {
        "STATE_DIR": "b",
        "MQTT__PASSWORD": "007",
        "MQTT__USERNAME": "",
        "FEEDS__KYOTO_DST": "false",
        "SHARD__COUNT": "3",
        "SATELLITES__0__MASS_KG": "50",
        "SATELLITES__2__GROUP": "planet",
    }.items():
        monkeypatch.setenv(f"THERMOCAST_{name}", value)
    settings = load_settings(tmp_path / "c.toml")
    assert (settings.mqtt.username, settings.mqtt.resolved_password()) == ("ops", "007")
    assert (settings.feeds.kyoto_dst, settings.shard.count) == (False, 3)
    first, second, third = settings.satellites
    assert (first.norad_id, first.mass_kg, third.group) == (90001, 50, "planet")
    assert (settings.state_dir, second.file) == (Path("b"), tmp_path / "fleet.json")


def test_a_variable_may_hold_a_whole_list_or_a_tle():
    settings = loaded(
        CONFIG, SATELLITES='[{"norad_id": "A0001"}]', SATELLITES__1__TLE=as_tle([OMM])
    )
    assert [entry.norad_id for entry in settings.satellites] == [100001, None]
    assert settings.satellites[1].tle == tuple(as_tle([OMM]).splitlines())


def test_kubernetes_service_links_are_not_keys():
    links = {
        "PORT": "tcp://10.0.0.1:9464",
        "SERVICE_HOST": "10.0.0.1",
        "SERVICE_PORT_HTTP": "9464",
        "MQTT_PORT_1883_TCP_ADDR": "10.0.0.2",
    }
    assert loaded(**links) == Settings()
    with pytest.raises(InputError, match="unknown variable"):
        loaded(PORT="9464")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("interval = 5", "line 1: 'interval' is an unknown key; the nearest is interval_seconds"),
        ('[mqtt]\nulr = "x"', "line 2: 'mqtt.ulr' .* nearest is mqtt.url"),
        ("[mqtt]\nkyoto_dst = false", "nearest is feeds.kyoto_dst"),
        ("[[satelites]]\nnorad_id = 1", "line 1: .* nearest is satellites$"),
        (f"{ENTRY}{ENTRY}mass = 3", "line 5: .* nearest is satellites.mass_kg"),
        (f'{ENTRY}{ENTRY}group = "a"', "line 3: .* exactly one .* has norad_id and group"),
        ('[[satellites]]\nname = "a"', "line 1: .* exactly one .* has none"),
        (f"{ENTRY}area_m2 = 3", "line 3: .*area_m2: needs mass_kg"),
        (f"{ENTRY}max_thrust_n = 0.1", "line 3: .*max_thrust_n: needs mass_kg"),
        (f"{ENTRY}mass_kg = 3\ndrag_coefficient = 3", "line 4: .* needs mass_kg and area_m2"),
        (f"{ENTRY}mass_kg = 3\narea_m2 = 1\nballistic_m2_kg = 1", "line 5: .* together"),
        (f"{ENTRY}drag_coefficient = 3", "line 3: .* needs mass_kg and area_m2"),
        (f"{ENTRY}ballistic_m2_kg = 130", "kg/m2 must be inverted"),
        (f"{ENTRY}floor_km = 300000", "line 3: satellites.floor_km: must be less"),
        (f'[[satellites]]\ntle = """\n{as_tle([OMM])[:-2]}x"""', "line 2: satellites.tle: the TLE"),
        ("[[satellites]]\nnorad_id = true", "not a catalogue number"),
        ('[[satellites]]\ngroup = "a&FORMAT=x"', "letters, digits"),
        ("[alerts.enhancement]\nwatch = 2.5", "line 1: .* must rise .* watch = 2.5, warning = 2,"),
        ("[alerts]\nfloor_days = { severe = 10 }", "line 2: alerts.floor_days: must fall"),
        (f"{ENTRY}[satellites.alerts]\nenhancement.severe = 2", "line 4: .* must rise"),
        ('model = "jb2008"', "'jb2008' is not one of blend, liu"),
        ('[mqtt]\nurl = "localhost:1883"', "line 2: mqtt.url: must begin with mqtt://"),
        ('[mqtt]\nurl = "mqtt://host:99999"', "a host and perhaps a port"),
        ('[mqtt]\nurl = "mqtt://host/topic"', "no path"),
        ('[mqtt]\nurl = "mqtt://host"\nca_file = "ca"', "line 3: .* nothing is encrypted"),
        ('[mqtt]\nurl = "mqtts://host"\nkey_file = "key"', "needs cert_file"),
        ('[mqtt]\nprefix = "a/#"', "line 2: mqtt.prefix: 'a/#' must be"),
        ('[mqtt]\nprefix = "$SYS"', "mqtt.prefix"),
        ('instance = "a/b"', "instance: 'a/b' must be"),
        ('[feeds]\nswpc_url = "ftp://host"', "must begin with https://"),
        ("[http]\nlisten = 9464", "a host and a port"),
        ("[shard]\nindex = 2\ncount = 2", "line 2: shard.index: counts from 0"),
        ("interval_seconds = 0", "must be greater than 0"),
        ("interval_seconds = nan", "finite"),
        ("interval_seconds = true", "not true or false"),
        ("mqtt = 3", "must be a table"),
        (f"{ENTRY}ballistic_m2_kg = 0,0075", "line 3: not valid TOML .* decimal point"),
        ("model = “liu”", "straight quotes"),
        ("model = liu", "put text in quotes"),
        ('state_dir = "C:\\Users"', "single quotes"),
        (f"My fleet\n{ENTRY}", "line 1: .* comment that begins with #"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"^c.toml, .*{message}"):
        loaded(text)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"MQTT_URL": "x"}, "the nearest is THERMOCAST_MQTT__URL"),
        ({"SATELLITES__1__NORAD": "1"}, "the nearest is THERMOCAST_SATELLITES__1__NORAD_ID"),
        ({"SATELLITES__1__NORAD_ID": "1"}, "there is no entry 0"),
        ({"SATELLITES": "[{"}, "^THERMOCAST_SATELLITES, line 1: not valid JSON"),
        ({"SHARD__COUNT": "1.5"}, "^THERMOCAST_SHARD__COUNT: shard.count: must be a whole number"),
    ],
)
def test_a_fault_names_the_variable(variables, message):
    with pytest.raises(InputError, match=message):
        loaded("[shard]\ncount = 2", **variables)


def test_every_fault_is_told_at_once():
    with pytest.raises(InputError) as raised:
        loaded('model = "x"\n[http]\nlisten = "y"')
    assert re.findall(r"line (\d)", str(raised.value)) == ["1", "3"]


@pytest.mark.slow
@given(st.sampled_from(list(known_keys())), st.integers(0, 30))
def test_a_doubled_letter_leads_back_to_its_key(path, place):
    name = path[-1]
    place %= len(name)
    assert nearest_key((*path[:-1], name[: place + 1] + name[place:])) == path


def test_every_key_is_a_variable():
    paths = [path for path, kind in known_keys().items() if kind != "table"]
    environment = {variable(path): "text" for path in paths}
    assert dict(environment_values(environment)) == dict.fromkeys(paths, "text")
    assert "THERMOCAST_SATELLITES__0__ALERTS__DRIFT_KM__SEVERE" in environment


def test_alerts_replace_only_the_keys_and_levels_given():
    settings = loaded(
        f"[alerts]\nhysteresis = 0.2\nenhancement.watch = 1.2\ndecay_m_day.severe = 900\n{ENTRY}"
        f"{ENTRY}[satellites.alerts]\nhold_minutes = 5\nenhancement = {{ severe = false }}\n"
        "decay_m_day.watch = 100"
    )
    common, own = map(settings.alerts_for, settings.satellites)
    assert common.enhancement == Thresholds(watch=1.2, warning=2, severe=3)
    assert own.enhancement == Thresholds(watch=1.2, warning=2, severe=None)
    assert own.decay_m_day == Thresholds(watch=100, warning=None, severe=900)
    assert (own.hysteresis, own.hold_minutes, common.hold_minutes) == (0.2, 5, 180)


@pytest.mark.parametrize(
    "lines",
    [
        f"password = {SECRET}",
        f'password = "{SECRET}',
        f'password = ["{SECRET}"]',
        f'pasword = "{SECRET}"',
        f'password = "{SECRET}"\npassword_file = "p"',
        f'url = "mqtt://host"\npassword = "{SECRET}"',
        f'url = "mqtt://ops:{SECRET}@host"\npassword = "{SECRET}"',
        f'url = "mqtt://ops:{SECRET}/x@host"',
        f'url = "mqtt://ops:12/{SECRET}@host"',
        f'url = "ops:{SECRET}@host"',
        f'[feeds]\nswpc_url = "https://ops:{SECRET}@host"',
        f'[feeds]\nswpc_url = "https://host?key={SECRET}"',
    ],
)
def test_no_error_shows_a_secret(lines):
    with pytest.raises(InputError) as raised:
        loaded(f"[mqtt]\n{lines}")
    assert SECRET not in "".join(traceback.format_exception(raised.value))


def test_credentials_leave_the_url():
    settings = loaded(MQTT__URL=f"mqtts://ops:{SECRET}%2F@[::1]:8883")
    assert (settings.mqtt.url, settings.mqtt.username) == ("mqtts://[::1]:8883", "ops")
    assert settings.mqtt.resolved_password() == f"{SECRET}/"
    assert (
        SECRET
        not in f"{settings} {settings!r} {settings.model_dump()} {settings.model_dump_json()}"
    )


def test_a_password_file_is_read_when_it_is_needed(tmp_path):
    mqtt = loaded(MQTT__PASSWORD_FILE=str(tmp_path / "p")).mqtt
    with pytest.raises(InputError, match="No such file"):
        mqtt.resolved_password()
    (tmp_path / "p").write_bytes(f" {SECRET}\r\n".encode("utf-16"))
    assert mqtt.resolved_password() == f" {SECRET}"


def test_listen_addresses():
    assert split_listen("[::1]:0") == ("::1", 0)
    assert split_listen("localhost:9464") == ("localhost", 9464)
    for text in (":9464", "::1:9464", "host", "host:65536", "127.0.0.300:1", "http://host:1"):
        with pytest.raises(InputError, match="a host and a port"):
            split_listen(text)


MANUAL = PROJECT / "docs/reference/configuration.md"


def test_the_manual_has_every_key_and_no_other():
    listed = set(re.findall(r"(?m)^\| `([a-z0-9_.]+)` \|", MANUAL.read_text()))
    levels = set(Thresholds.model_fields)
    keys = {
        dotted(path[:-1] if path[-1] in levels else path)
        for path, kind in known_keys().items()
        if kind != "table" and path[:3] != ("satellites", 0, "alerts")
    }
    assert listed == keys | {"satellites.alerts", "satellites.orbit"}


def test_the_manuals_defaults_are_the_real_ones():
    rows = re.findall(r"(?m)^\| `([a-z0-9_.]+)` \| `([^`]+)` \|", MANUAL.read_text())
    assert len(rows) > 20
    text = "".join(f"{key} = {value}\n" for key, value in rows if not key.startswith("satellites"))
    assert parse_settings(text, "manual", Path(), {}).model_dump() == Settings().model_dump()


def test_the_manuals_examples_load():
    for example in toml_examples(MANUAL):
        assert loaded(example) != Settings()
