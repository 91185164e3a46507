"""The Compose stack but for Grafana: a live service on a calm day, and a drill beside it."""

import json
import re
import subprocess
import time

import pytest
import yaml

from tests.deploy.stack import DEPLOY, Stack
from tests.support.feed_server import FeedServer
from tests.support.mosquitto import wait_until
from tests.support.needs import program

RULES = [
    rule
    for group in yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
    for rule in group["rules"]
]
ALERTS = [rule for rule in RULES if "alert" in rule]
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/thermocast.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]


@pytest.fixture(scope="module")
def stack():
    with FeedServer() as feeds, Stack() as stack:
        feeds.serve_may_2024(as_of="2024-05-10T12:00:00Z")
        stack.start_mosquitto()
        live = stack.start_thermocast("thermocast", feeds=feeds)
        drill = stack.start_thermocast("drill", "--speed", "1e6", "--until-hours", "17", "--stay")
        stack.start_monitoring()
        live.message("satellites/25544/forecast", lambda message: message["points"])
        drill.message("status")
        wait_until(lambda: "clock has stopped" in drill.stdout, 300, "the storm's peak")
        yield stack


def query(stack, expression):
    return stack.get("prometheus", "/api/v1/query", query=expression)["data"]["result"]


def eventually(look, what):
    """Prometheus finds its targets after five seconds, and is not to be hammered meanwhile."""
    return wait_until(lambda: look() or time.sleep(0.2), 60, what)


def filled(expression, mode):
    values = {"mode": mode, "instance": ".+", "satellite": ".+", "__rate_interval": "1m"}
    return re.sub(r"\$(\w+)", lambda found: values[found[1]], expression)


@pytest.mark.slow
def test_promtool_passes_the_cases_and_each_alert_fires_in_one():
    cases = DEPLOY / "prometheus/rules_test.yml"
    command = [program("promtool"), "test", "rules", cases]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    fired = {
        case["alertname"]
        for test in yaml.safe_load(cases.read_text())["tests"]
        for case in test.get("alert_rule_test", ())
        if case.get("exp_alerts")
    }
    assert fired == {rule["alert"] for rule in ALERTS}


def test_each_alert_says_what_to_do_and_is_in_the_manual():
    manual = (DEPLOY.parent / "docs/guides/deploy.md").read_text()
    for rule in ALERTS:
        assert rule["annotations"]["action"]
        assert f"`{rule['alert']}`" in manual


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["live", "demo"])
def test_every_query_of_the_dashboard_returns_data(stack, mode):
    # The demo polls no feed, and the two panels on feeds say so.
    expressions = [each for each in QUERIES if mode == "live" or "thermocast_feed_" not in each]
    # Neither has calibration objects. tests/web/test_correction.py has their age.
    expressions = [each for each in expressions if "_correction_elements_age_" not in each]
    # Nor five days of scores. tests/web/test_record.py has those series.
    expressions = [each for each in expressions if not re.search("_record_(miss|interval)", each)]
    assert len(expressions) >= len(QUERIES) - 7 > 20
    for expression in expressions:
        expression = filled(expression, mode)
        eventually(lambda expression=expression: query(stack, expression), expression)


@pytest.mark.slow
def test_the_dashboards_menus_offer_the_drills_instance_and_satellite(stack):
    offered = {}
    for variable in DASHBOARD["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(
                r"label_values\((.+), (\w+)\)", variable["query"]
            ).groups()
            selector = filled(selector, "demo")
            found = eventually(lambda selector=selector: query(stack, selector), selector)
            offered[variable["name"]] = [series["metric"][label] for series in found]
    assert offered == {"instance": [f"127.0.0.1:{stack.ports['drill']}"], "satellite": ["25544"]}


@pytest.mark.slow
def test_every_series_that_a_rule_selects_exists(stack):
    expressions = " ".join(rule["expr"] for rule in RULES)
    selectors = set(
        re.findall(r"\b(?:thermocast[_:]|process_|up\b)[\w:]*(?:\{.*?\})?", expressions)
    )
    assert len(selectors) > 15
    for selector in selectors:
        eventually(lambda selector=selector: query(stack, selector), selector)


@pytest.mark.slow
def test_the_drills_drag_alert_reaches_alertmanager_and_no_operator(stack):
    def drag_alerts():
        found = stack.get("alertmanager", "/api/v2/alerts", filter='mode="demo"')
        return len(found) == 3 and {alert["labels"]["alertname"]: alert for alert in found}

    alerts = eventually(drag_alerts, "three levels of drag alert")
    assert {name: alert["status"]["state"] for name, alert in alerts.items()} == {
        "ThermocastDragSevere": "active",
        "ThermocastDragWarning": "suppressed",
        "ThermocastDragWatch": "suppressed",
    }
    severe = alerts["ThermocastDragSevere"]
    assert severe["receivers"] == [{"name": "drills"}]
    assert severe["labels"]["severity"] == "drill"
    assert severe["annotations"]["summary"] == (
        "DRILL (demo): Stand-in for 25544 is at drag level severe."
    )
    assert stack.get("alertmanager", "/api/v2/alerts", filter='mode="live"') == []


def test_a_live_alert_is_routed_to_the_operators():
    configuration = f"--config.file={DEPLOY / 'alertmanager/alertmanager.yml'}"
    command = [program("amtool"), "config", "routes", "test", configuration]
    labels = ["alertname=ThermocastDragSevere", "mode=live"]
    assert subprocess.check_output([*command, *labels], text=True).strip() == "operators"


@pytest.mark.slow
def test_the_service_and_the_drill_both_publish_through_the_acl(stack):
    with stack.subscribe("+/v1/satellites/25544/alert") as reader:
        alerts = {each.topic.partition("/")[0]: each.json for each in reader.wait_for("#", 2)}
    assert {prefix: (alert["mode"], alert["level"]) for prefix, alert in alerts.items()} == {
        "thermocast": ("live", "nominal"),
        "thermocast-demo": ("demo", "severe"),
    }
