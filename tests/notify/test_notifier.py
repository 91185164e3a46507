"""Every destination here is a server on loopback."""

import asyncio
import base64
import contextlib
import email
import email.policy
import io
import itertools
import json
import logging
import ssl
import sys

import pytest
import trustme
from aiosmtpd.controller import Controller
from apprise.plugins import pagerduty, slack
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from standardwebhooks import Webhook, WebhookVerificationError
from structlog.testing import capture_logs

from tests.support.alerts import alert
from tests.support.mosquitto import wait_until
from tests.support.needs import free_port
from tests.support.process import Thermocast
from tests.support.receivers import Receiver
from thermocast.cli import main
from thermocast.commands import check as check_command
from thermocast.config.load import parse_settings
from thermocast.config.settings import Settings
from thermocast.errors import InputError
from thermocast.messages import LEVELS
from thermocast.notify import notifier, open_notifier
from thermocast.notify.notice import concerns, gather
from thermocast.store import Store

SECRET = "whsec_" + base64.b64encode(b"hunter2-hunter2-hunter2-").decode()
MARKUP = "<!channel> <at>Ann</at> @everyone [x](http://y.invalid) <b>"


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr(notifier, "GATHER_S", 0.0)
    monkeypatch.setattr(notifier, "FIRST_RETRY_S", 0.02)
    monkeypatch.setattr(notifier, "LONGEST_RETRY_S", 0.05)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def receiver():
    with Receiver() as running:
        yield running


def change(number, old, new, name=None, time=0, **more):
    name = name or f"SAT {number}"
    satellite = {"id": number, "name": name}
    text = f"Drag on {name} has changed."
    named = f"{number}-{new}-{time}"
    return alert(named, satellite=satellite, previous_level=old, level=new, summary=text, **more)


def hook(receiver, **keys):
    url = f"{receiver.url}/hunter2"
    return {"name": "ops", "url": url, "secret": SECRET, "digest_minutes": 0, **keys}


class Notifying(contextlib.ExitStack):
    """The notifier, driven by hand."""

    def __init__(self, *destinations, mode="live", store=None):
        super().__init__()
        self.store = store or Store.open(None)
        self._opening = open_notifier(Settings(notify=destinations), mode, self.store)

    def __enter__(self):
        runner, stack = self.enter_context(asyncio.Runner()), contextlib.AsyncExitStack()
        self.notifier = runner.run(stack.enter_async_context(self._opening))
        self.callback(lambda: runner.run(stack.aclose()))
        return self

    def tell(self, *events):
        self.store.commit_alerts({}, events)
        self.notifier.alerts_ready()

    def settle(self, name="ops"):
        wait_until(lambda: self.store.count_unsent_alerts(destination=name) == 0)


def test_a_webhook_is_signed_as_the_standards_own_library_expects(receiver):
    event = change(1, "watch", "severe", MARKUP)
    with Notifying(hook(receiver)) as service:
        service.tell(event)
        (post,) = receiver.wait_for()
        service.settle()
        assert service.store.count_unsent_alerts() == 1  # the broker's copy is its own
    body = Webhook(SECRET).verify(post.body, post.headers)
    assert (body["alerts"], body["level"], body["satellites"]["severe"]) == ([event], "severe", [1])
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(post.body.replace(b"severe", b"watch"), post.headers)


def test_each_destination_hears_from_its_own_level_up_and_of_the_end(receiver):
    steps = ["nominal", "watch", "warning", "severe", "watch", "nominal"]
    with (
        Receiver() as pager,
        Notifying(hook(receiver, level="watch"), hook(pager, name="p", level="severe")) as service,
    ):
        for time, (old, new) in enumerate(itertools.pairwise(steps)):
            service.tell(change(1, old, new, time=time))
            service.settle()
            service.settle("p")
    assert [post.json["level"] for post in receiver.taken] == steps[1:]
    assert [post.json["title"] for post in pager.taken] == [
        "thermocast: SEVERE for SAT 1",
        "thermocast: SAT 1 is back to watch",
    ]


def test_a_storm_over_a_fleet_is_one_digest_and_only_a_higher_level_interrupts(receiver):
    with Notifying(hook(receiver, digest_minutes=60)) as service:
        service.tell(*(change(n, "nominal", "warning") for n in range(1, 3001)))
        (first,) = receiver.wait_for()
        for number in range(3001, 3011):
            service.tell(change(number, "nominal", "warning"))
        service.tell(change(7, "warning", "severe"))
        service.settle()
    assert first.json["title"] == "thermocast: 3,000 satellites up to WARNING"
    assert first.json["satellites"]["warning"] == list(range(1, 3001))
    assert len(first.body) < 100_000
    (second,) = [post.json for post in receiver.taken[1:]]
    assert second["title"] == "thermocast: 1 satellite up to SEVERE, 10 up to WARNING"
    assert "SAT 7" in second["lines"][0]


def test_what_was_gathered_goes_out_when_the_time_is_up(receiver):
    with Notifying(hook(receiver, digest_minutes=0.003)) as service:
        service.tell(change(1, "nominal", "severe"))
        receiver.wait_for()
        service.tell(change(1, "severe", "nominal"))
        assert receiver.wait_for(2)[1].json["level"] == "nominal"


def test_a_failing_destination_shows_and_loses_nothing_across_a_restart(receiver, tmp_path):
    receiver.status = 503
    with (
        capture_logs() as logged,
        Store.open(tmp_path) as store,
        Notifying(hook(receiver), store=store) as service,
    ):
        service.tell(change(1, "nominal", "severe"))
        wait_until(lambda: len(receiver.posts) >= 3)
        assert service.notifier.problems() == [
            "notifications to ops fail (HTTP 503); 1 alert(s) wait"
        ]
    assert [each["reason"] for each in logged] == ["HTTP 503"]
    receiver.status = 200
    with Store.open(tmp_path) as store, Notifying(hook(receiver), store=store) as service:
        service.settle()
        assert service.notifier.problems() == []
    assert len({post.headers["webhook-id"] for post in receiver.posts}) == 1
    assert receiver.taken


def test_a_destination_that_hangs_delays_no_other_and_no_stop(receiver, monkeypatch):
    monkeypatch.setattr(notifier, "_STOP_S", 0.01)
    with Receiver() as dead:
        dead.answering.clear()
        with Notifying(hook(dead, name="dead"), hook(receiver)) as service:
            for number in (1, 2):
                service.tell(change(number, "nominal", "severe"))
                receiver.wait_for(number)
            wait_until(lambda: dead.posts)
        assert (dead.taken, service.store.count_unsent_alerts(destination="dead")) == ([], 2)


def test_a_redirect_is_a_failure_and_is_not_followed(receiver):
    with Receiver() as moved, Notifying(hook(moved)) as service:
        moved.status, moved.reply_headers = 307, {"Location": receiver.url, "Retry-After": "60"}
        service.tell(change(1, "nominal", "severe"))
        assert "redirect" in wait_until(service.notifier.problems)[0]
    assert (len(moved.posts), receiver.posts) == (1, [])


@pytest.mark.parametrize(
    ("mode", "drills", "sent"),
    [("demo", False, 0), ("demo", True, 2), ("replay", False, 0), ("replay", True, 0)],
)
def test_only_a_drill_that_was_asked_for_is_sent_and_says_what_it_is(receiver, mode, drills, sent):
    with Notifying(hook(receiver, drills=drills, digest_minutes=60), mode=mode) as service:
        service.tell(change(1, "nominal", "severe", mode=mode))
        service.settle()
        service.tell(change(1, "severe", "nominal", mode=mode))
    assert [post.json["title"][:6] for post in receiver.posts] == ["DRILL "] * sent


@pytest.mark.slow
def test_slack_teams_and_mail_get_a_name_as_text(receiver, monkeypatch):
    monkeypatch.setattr(slack.NotifySlack, "webhook_url", receiver.url)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(context)
    letters = []

    class Mailbox:
        async def handle_DATA(self, server, session, envelope):  # noqa: N802
            letters.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    mail = Controller(Mailbox(), "127.0.0.1", free_port())
    mail.start()
    addresses = "from=thermocast@example.org&to=ops@example.org"
    with contextlib.ExitStack() as stack:
        stack.callback(mail.stop)
        teams = stack.enter_context(Receiver(tls=context))
        urls = {
            "slack": "https://hooks.slack.com/services/T1/B2/hunter2",
            "teams": f"workflows://127.0.0.1:{teams.port}/flow/hunter2?verify=no",
            "mail": f"mailto://127.0.0.1:{mail.port}?smtp=127.0.0.1&{addresses}",
        }
        service = stack.enter_context(Notifying(*({"name": n, "url": u} for n, u in urls.items())))
        service.tell(change(1, "nominal", "severe", MARKUP))
        posts = [receiver.wait_for()[0], teams.wait_for()[0]]
        (letter,) = wait_until(lambda: letters)
    shown = [json.dumps(post.json, ensure_ascii=False) for post in posts]
    for text in [*shown, letter["Subject"] + letter.get_body().get_content()]:
        assert "SEVERE for" in text
        assert "Ann" in text
        assert not any(part in text for part in ("<!c", "<at>", "@every", "](", "//y", "<b>"))


def test_a_pager_is_woken_by_a_rise_and_resolved_when_all_of_it_is_over(receiver, monkeypatch):
    monkeypatch.setitem(pagerduty.PAGERDUTY_API_LOOKUP, "us", receiver.url)
    monkeypatch.setattr(pagerduty.NotifyPagerDuty, "request_rate_per_sec", 0)
    pager = {"name": "ops", "url": "pagerduty://key@none", "digest_minutes": 0}
    store = Store.open(None)
    for events in (
        [change(n, "nominal", "severe", "N" * 300) for n in range(1, 5)],
        [change(9, "nominal", "warning")],
        [change(1, "severe", "warning"), *(change(n, "severe", "watch") for n in (2, 3, 4))],
        [change(1, "warning", "nominal")],
    ):
        with Notifying(pager, store=store) as service:
            service.tell(*events)
            service.settle()
    storm, other, end = (post.json for post in receiver.taken)
    assert [each["event_action"] for each in (storm, other, end)] == ["trigger"] * 2 + ["resolve"]
    assert (storm["payload"]["severity"], storm["routing_key"]) == ("critical", "key")
    assert len(storm["payload"]["summary"]) <= 1024
    assert storm["dedup_key"] == end["dedup_key"] != other["dedup_key"]


@pytest.mark.parametrize("status", [None, 403])
def test_no_secret_shows_when_a_destination_fails(receiver, status, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    stderr = io.StringIO()
    monkeypatch.setattr(logging.getLogger(), "handlers", [logging.StreamHandler(stderr)])
    receiver.status, port = status, receiver.port if status else free_port()
    destinations = [
        hook(receiver, url=f"http://ops:hunter2@127.0.0.1:{port}/hunter2?key=hunter2"),
        {"name": "other", "url": f"json://ops:hunter2@127.0.0.1:{port}/hunter2"},
    ]
    with capture_logs() as logged, Notifying(*destinations) as service:
        service.tell(change(1, "nominal", "severe"))
        wait_until(lambda: len(service.notifier.problems()) == 2)
        problems = service.notifier.problems()
    assert all(("HTTP 403" if status else "connect") in problem for problem in problems)
    shown = [problems, logged, stderr.getvalue(), Settings(notify=destinations)]
    assert "hunter2" not in str(shown)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('url = "x://hunter2"', "line 1: notify.name: is needed"),
        ('name = "a"', "this entry of notify: needs exactly one of url and url_file"),
        ('name = "a"\nurl = "x"\n[[notify]]\nname = "a"\nurl = "x"', "line 5: .*another"),
        ('name = "a"\nurl = "x"\nlevel = "nominal"', "line 4: notify.level"),
        ('name = "a"\nurl = "https://127.0.0.1/hunter2"', "notify a: .*needs a secret"),
        ('name = "a"\nurl = "slack://hunter2"\nsecret = "hunter2"', "must begin with https"),
        ('name = "a"\nurl_file = "absent"', "notify a: .*absent"),
    ],
)
def test_a_wrong_entry_is_refused_at_the_start_by_its_cause(lines, cause, tmp_path):
    def start():
        settings = parse_settings(f"[[notify]]\n{lines}", "file", tmp_path, {})
        with Notifying(*settings.notify):
            pass

    with pytest.raises(InputError, match=cause) as raised:
        start()
    assert "hunter2" not in str(raised.value)


def test_the_missing_extra_is_named_and_a_webhook_needs_none(receiver, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(InputError, match=r"thermocast\[notify\]"):
        Notifying({"name": "a", "url": "json://127.0.0.1:1"}).__enter__()
    with Notifying(hook(receiver)) as service:
        service.tell(change(1, "nominal", "severe"))
        receiver.wait_for()


@given(st.lists(st.tuples(st.integers(1, 8), st.sampled_from(LEVELS))), st.sampled_from(LEVELS[1:]))
def test_a_digest_ends_with_each_satellites_true_side_of_the_level(moves, least):
    levels, changes = {}, []
    for time, (number, new) in enumerate(moves):
        if new != (old := levels.get(number, "nominal")):
            levels[number] = new
            changes.append(change(number, old, new, time=time))
    told = [each for each in changes if concerns(each, least)]
    up = {str(n) for n, level in levels.items() if LEVELS.index(level) >= LEVELS.index(least)}
    assert set(gather(told, least).raised if told else ()) == up
    if up:
        assert gather(told, least).level == max(levels.values(), key=LEVELS.index)


def test_a_peak_that_passed_during_an_outage_is_still_told():
    notice = gather([change(1, "nominal", "severe"), change(1, "severe", "nominal")], "warning")
    assert notice.lines == ("NOMINAL: Drag on SAT 1 has changed. It was severe meanwhile.",)


@pytest.mark.slow
def test_check_sends_a_test_only_where_it_is_told_to(receiver, feeds, tmp_path, monkeypatch):
    monkeypatch.setattr(check_command, "configure_logs", lambda _: None)
    dead = hook(receiver, name="dead", url=f"http://127.0.0.1:{free_port()}/hunter2")
    environment = feeds.environment() | {
        "THERMOCAST_NOTIFY": json.dumps([hook(receiver), hook(receiver, name="pager"), dead]),
        "THERMOCAST_STATE_DIR": str(tmp_path),
        "THERMOCAST_HTTP__LISTEN": "127.0.0.1:0",
        "THERMOCAST_MQTT__EMBEDDED_LISTEN": "127.0.0.1:0",
    }
    run = CliRunner(env=environment).invoke
    assert "ops, pager, dead" in run(main, ["check", "--notify", "op"]).output
    result = run(main, ["check", "--notify", "ops", "--notify", "dead"])
    verdicts = [line.split()[0] for line in result.stdout.splitlines() if " notify " in line]
    assert (verdicts, result.exit_code) == (["ok", "note", "FAIL"], 1)
    assert [(post.json["type"], post.json["title"][:4]) for post in receiver.posts] == [
        ("test", "TEST")
    ]
    assert "hunter2" not in result.output


@pytest.mark.slow
def test_the_service_notifies_in_a_real_storm_and_shows_a_dead_destination(
    receiver, feeds, tmp_path
):
    dead = hook(receiver, name="dead", level="watch", url=f"http://127.0.0.1:{free_port()}/hunter2")
    environment = {"THERMOCAST_NOTIFY": json.dumps([hook(receiver, level="watch"), dead])}
    with Thermocast(tmp_path, "run", feeds=feeds, environment=environment) as service:
        assert "ISS" in receiver.wait_for(timeout_s=120)[0].json["title"]
        service.message("status", lambda status: "to dead fail" in str(status["problems"]))
        assert service.stop() == 0
    assert "hunter2" not in service.stderr
