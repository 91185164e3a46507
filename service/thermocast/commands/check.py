"""`thermocast check`: try everything that the service depends on, once."""

import asyncio
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import click
import numpy as np

from thermocast.commands.options import config_option
from thermocast.config.load import load_settings
from thermocast.config.plan import read_plan
from thermocast.config.settings import NotifySettings, SatelliteSettings, Settings
from thermocast.config.values import split_listen
from thermocast.daemon.assimilation import Assimilation
from thermocast.daemon.live import make_poller
from thermocast.daemon.shared_level import follows_first_shard
from thermocast.errors import InputError
from thermocast.feeds.poller import FeedHealth
from thermocast.files.calibration import read_calibration
from thermocast.files.element_histories import ElementHistories
from thermocast.files.elements import parse_elements, read_elements
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast.files.ephemerides.reading import GivenReader
from thermocast.fleet.given_source import planned
from thermocast.history import History
from thermocast.logs import configure_logs
from thermocast.mqtt.probe import examine_broker
from thermocast.notify.carriers import DeliveryError, carrier_for
from thermocast.notify.notice import trial_notice
from thermocast.store import Store, StoreInUseError
from thermocast.store.peek import copy_values, peek_level
from thermocast.terminal import printable
from thermocast.times import iso_time
from thermocast.views.quality import has_run_out, standing
from thermocast_models.arrays import DAY_S
from thermocast_models.drivers.level import FRESH_S

_COLOURS = {"ok": "green", "note": "yellow", "FAIL": "red"}
_PROBLEMS_SHOWN = 10


@dataclass(frozen=True)
class _Finding:
    verdict: Literal["ok", "note", "FAIL"]
    subject: str
    text: str


@click.command()
@config_option
@click.option(
    "--notify",
    "tested",
    multiple=True,
    metavar="NAME",
    help="Send a test message to this [[notify]] destination. May be repeated.",
)
def check(config: Path | None, tested: tuple[str, ...] = ()) -> None:
    """Validate the configuration and its files, and try each feed and the broker once.

    Exits with 1 if anything is wrong. It is safe beside a running service. Run it as the service's
    user: what it asks of CelesTrak goes on record in the service's store.
    """
    configure_logs("critical")  # the findings say it all
    settings = load_settings(config)
    names = [entry.name for entry in settings.notify]
    if unknown := [name for name in tested if name not in names]:
        known = ", ".join(names) or "none"
        raise click.UsageError(f"--notify {unknown[0]}: the [[notify]] entries are: {known}")
    failures = 0

    def report(finding: _Finding) -> None:
        nonlocal failures
        failures += finding.verdict == "FAIL"
        verdict = click.style(f"{finding.verdict:<4}", fg=_COLOURS[finding.verdict])
        click.echo(f"{verdict}  {finding.subject:<22} {printable(finding.text)}")

    report(_Finding("ok", "configuration", str(config or "the defaults and the environment")))
    for finding in _check_files(settings):
        report(finding)
    for entry in settings.notify:
        report(_check_destination(entry, send=entry.name in tested))
    asyncio.run(_check_connections(settings, report))
    if failures:
        raise click.ClickException(f"{failures} of the checks failed.")
    click.echo("All is well.")


def _check_files(settings: Settings) -> Iterator[_Finding]:
    for entry in settings.satellites:
        if entry.file or entry.tle or entry.orbit:
            try:
                yield from _check_orbits(entry)
            except InputError as error:
                yield _Finding("FAIL", "satellites", str(error))
        if entry.plan:
            try:
                plan = read_plan(entry.plan)
            except InputError as error:
                yield _Finding("FAIL", "plan", str(error))
            else:
                counts = f"{len(plan.burns)} burn(s), {len(plan.attitudes)} attitude(s)"
                yield from _file_findings("plan", f"{entry.plan}: {counts}", [])
    for path in settings.calibrators.files if settings.calibrators.enabled else ():
        yield from _check_calibrators(path)
    if settings.calibration.file is not None:
        try:
            measurements, problems = read_calibration(settings.calibration.file)
        except InputError as error:
            yield _Finding("FAIL", "calibration", str(error))
        else:
            summary = f"{settings.calibration.file}: {len(measurements):,} measurement(s)"
            yield from _file_findings("calibration", summary, problems)


def _check_orbits(entry: SatelliteSettings) -> Iterator[_Finding]:
    source = str(entry.file or "the configuration's tle")
    if entry.orbit is not None:
        yield _check_given(planned(entry))
        return
    if entry.file is not None:
        found = GivenReader(entry.file, entry.name).read()
        yield from map(_check_given, found.objects.values())
        if found.problems.count:
            summary = f"{source}: {len(found.objects):,} given orbit(s)"
            yield from _file_findings("satellites", summary, found.problems.listed())
        if not found.has_others:
            return
        parsed = read_elements(entry.file, found.files)
    else:
        parsed = parse_elements("\n".join(entry.tle or ()).encode(), source)
    count = len({each.norad_id for each in parsed.sets})
    newest = iso_time(max(each.epoch_s for each in parsed.sets))
    summary = f"{source}: {count:,} satellite(s), newest elements from {newest}"
    yield from _file_findings("satellites", summary, parsed.problems)


def _check_given(given: GivenOrbit) -> _Finding:
    now_s, value = time.time(), given.craft.ballistic_m2_kg
    said = [f"{given.name} has the id {given.number}", standing(given, now_s), *given.notes]
    said += [f"its file gives Cd A / m = {value:.3g} m2/kg"] if value else []
    return _Finding("note" if has_run_out(given, now_s) else "ok", "satellites", "; ".join(said))


def _check_calibrators(path: Path) -> Iterator[_Finding]:
    now_s = time.time()
    try:
        histories = ElementHistories(path)
        recent = histories.between(now_s - 2 * FRESH_S, now_s + DAY_S)
    except InputError as error:
        yield _Finding("FAIL", "calibrators", str(error))
        return
    count, days = len(set(recent.norad_id.tolist())), 2 * FRESH_S / DAY_S
    summary = f"{path}: {count:,} object(s) with elements from the last {days:.0f} days"
    if count:
        yield from _file_findings("calibrators", summary, histories.problems.listed())
    else:
        yield _Finding("FAIL", "calibrators", summary)


def _correction_finding(settings: Settings) -> _Finding:
    """From the store, since only a running service renews the correction."""
    if not settings.calibrators.enabled:
        return _Finding("note", "correction", "switched off")
    level = peek_level(settings.state_dir)
    if not len(level) and follows_first_shard(settings):
        needs = "a common broker, and the right to read the topic shards/correction"
        return _Finding("note", "correction", f"none yet; it comes from shard 0, and needs {needs}")
    if not len(level):
        return _Finding("note", "correction", "none yet; `thermocast run` makes it")
    report = level.report(time.time())
    if report.reasons:
        return _Finding("note", "correction", "; ".join(report.reasons))
    factor = np.interp(400, report.alt_km, report.factor)
    return _Finding("ok", "correction", f"{factor:.2f} at 400 km, from {report.objects} objects")


def _file_findings(subject: str, summary: str, problems: list[str]) -> Iterator[_Finding]:
    yield _Finding("note" if problems else "ok", subject, summary)
    for problem in problems[:_PROBLEMS_SHOWN]:
        yield _Finding("FAIL", subject, problem)
    if len(problems) > _PROBLEMS_SHOWN:
        yield _Finding("note", subject, f"and {len(problems) - _PROBLEMS_SHOWN:,} more faults")


def _check_destination(entry: NotifySettings, *, send: bool) -> _Finding:
    subject = f"notify {entry.name}"
    try:
        with Store.open(None) as store:
            carrier = carrier_for(entry, store)
            if not send:
                advice = f"not contacted; --notify {entry.name} sends a test"
                return _Finding("note", subject, f"{carrier.kind}, from {entry.level}: {advice}")
            carrier.send(trial_notice(entry.name))
    except (InputError, DeliveryError) as error:
        return _Finding("FAIL", subject, str(error).removeprefix(f"{subject}: "))
    return _Finding("ok", subject, f"{carrier.kind} took a test message")


async def _check_connections(settings: Settings, report: Callable[[_Finding], None]) -> None:
    store, service_runs, finding = _open_store(settings.state_dir)
    report(finding)
    with store:
        for verdict, text in await examine_broker(settings, service_runs=service_runs):
            report(_Finding(verdict, "broker", text))
        if not service_runs:
            report(await _check_http(settings.http.listen))
        # CelesTrak's limits count requests, so one that cannot be recorded is not made.
        on_record = finding.verdict == "ok"
        if not on_record:
            report(_Finding("note", "CelesTrak", "not asked; its lines show the service's record"))
        for name, health in (await _poll_feeds(settings, store, celestrak=on_record)).items():
            report(_feed_finding(name, health))
    report(_correction_finding(settings))


def _open_store(state_dir: Path) -> tuple[Store, bool, _Finding]:
    """The service's store or a stand-in, whether a service holds it, and what to report."""
    try:
        store = Store.open(state_dir)
    except StoreInUseError:
        found = _Finding("note", "store", f"{state_dir} is in use by a running service")
        return copy_values(state_dir), True, found
    except InputError as error:
        return Store.open(None), False, _Finding("FAIL", "store", str(error))
    if problems := store.problems():
        return store, False, _Finding("FAIL", "store", f"{state_dir}: {'; '.join(problems)}")
    return store, False, _Finding("ok", "store", f"{state_dir} can be written")


async def _check_http(listen: str) -> _Finding:
    try:
        server = await asyncio.get_running_loop().create_server(
            asyncio.Protocol, *split_listen(listen)
        )
    except OSError as error:
        cause = error.strerror or error
        return _Finding("FAIL", "http", f"http.listen: cannot listen on {listen}: {cause}")
    server.close()
    return _Finding("ok", "http", f"{listen} is free")


async def _poll_feeds(
    settings: Settings, store: Store, *, celestrak: bool
) -> dict[str, FeedHealth]:
    """What arrives is stored, since the service may not ask CelesTrak for it again for hours."""
    history = History()
    history.update(store.load_samples())
    assimilates = settings.calibrators.enabled and not follows_first_shard(settings)
    poller = make_poller(
        settings,
        store,
        assimilation=Assimilation(settings, store) if assimilates else None,
        on_samples=lambda batches: store.save_samples(history.update(batches)),
        on_elements=store.save_elements,
    )
    await poller.poll_all_once(celestrak=celestrak)
    return poller.health()


def _feed_finding(name: str, health: FeedHealth) -> _Finding:
    subject = f"feed {name}"
    if health.state == "failing":
        return _Finding("FAIL", subject, health.error or "failing")
    if health.age_s is None:
        return _Finding("note", subject, health.error or "nothing has been received")
    minutes = health.age_s / 60
    age = f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:,.0f} h"
    text = "; ".join(filter(None, [f"newest data are {age} old", health.error]))
    if health.state == "stale":
        return _Finding("FAIL", subject, f"stale: {text}")
    return _Finding("note" if health.error else "ok", subject, text)
