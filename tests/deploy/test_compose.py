import json
import subprocess
import sys

import yaml

from tests.deploy.stack import DEPLOY, SERVICES, inner_port, with_paths


def test_the_file_satisfies_the_compose_schema():
    checker = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    done = subprocess.run([*checker, DEPLOY / "compose.yaml"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_ports_are_published_on_loopback_only_and_do_not_clash():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
    assert len({port.split(":")[1] for port in ports}) == len(ports) == 6


def test_only_the_maker_of_passwords_is_root_or_can_change_them():
    for name, service in SERVICES.items():
        if name != "passwords":
            assert not service["user"].startswith("0:")
            assert "passwords:/run/passwords" not in service["volumes"]
            assert service["read_only"]
            assert service["cap_drop"] == ["ALL"]


def test_grafana_is_given_prometheus_and_the_dashboard():
    grafana = SERVICES["grafana"]
    mounts = [mount.split(":") for mount in grafana["volumes"]]
    places = {target: DEPLOY / source for source, target, *_ in mounts}

    def provisioned(kind):
        [path] = places[f"/etc/grafana/provisioning/{kind}"].glob("*.yml")
        return yaml.safe_load(path.read_text())

    [source] = provisioned("datasources")["datasources"]
    assert source["url"] == f"http://prometheus:{inner_port('prometheus')}"
    [provider] = provisioned("dashboards")["providers"]
    [dashboard] = places[provider["options"]["path"]].glob("*.json")
    home = grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert with_paths(home, places) == str(dashboard)

    panels = json.loads(dashboard.read_text())["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    cells = [
        (x, y)
        for box in (panel["gridPos"] for panel in panels)
        for x in range(box["x"], box["x"] + box["w"])
        for y in range(box["y"], box["y"] + box["h"])
    ]
    assert len(set(cells)) == len(cells), "panels overlap"
