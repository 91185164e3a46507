"""Sends notices, with one thread for each destination, so a dead one delays no other."""

import asyncio
import contextlib
import math
import threading
import time
from collections.abc import AsyncIterator

import orjson
import structlog

from thermocast import limits
from thermocast.config.settings import NotifySettings, Settings
from thermocast.errors import InputError
from thermocast.messages import AlertMessage, Mode, StormWatchMessage
from thermocast.notify.carriers import TIMEOUT_S, DeliveryError, carrier_for
from thermocast.notify.notice import concerns, gather, rank, rises
from thermocast.notify.storm_watch import watch_notice
from thermocast.store import Store
from thermocast.store.outbox import Outbox

GATHER_S = 2.0  # a step's changes and those of its forecast belong in one message
FIRST_RETRY_S = 2.0
LONGEST_RETRY_S = 120.0

_LONGEST_ASKED_WAIT_S = 900.0
_STOP_S = 1.0

_log = structlog.get_logger()


class Notifier:
    """No method blocks, and all may be called from any thread."""

    def __init__(self, senders: list["_Sender"]) -> None:
        self._senders = senders

    def alerts_ready(self) -> None:
        """The store has new unsent alerts."""
        for sender in self._senders:
            sender.woken.set()

    def watch_ready(self, watch: StormWatchMessage) -> None:
        """The present storm watch. Each destination judges whether it is news."""
        for sender in self._senders:
            sender.watch = watch
            sender.woken.set()

    def problems(self) -> list[str]:
        """Each destination that is failing, and why."""
        return [problem for sender in self._senders if (problem := sender.problem)]


@contextlib.asynccontextmanager
async def open_notifier(settings: Settings, mode: Mode, store: Store) -> AsyncIterator[Notifier]:
    """Send the store's alerts for as long as the block lasts. Wrong settings raise InputError.

    A replay sends nothing, and the demo only to the destinations that ask for drills.
    """
    wanted = [x for x in settings.notify if mode == "live" or (mode == "demo" and x.drills)]
    if skipped := [entry.name for entry in settings.notify if entry not in wanted]:
        _log.warning(f"a {mode} sends no notification to these", destinations=skipped)
    for entry in wanted:
        await asyncio.to_thread(carrier_for, entry, store)
    if dropped := await asyncio.to_thread(store.route_alerts, [entry.name for entry in wanted]):
        _log.warning("unsent alerts dropped, as their destination is gone", count=dropped)
    instance = settings.instance or (settings.shard.count > 1 and f"shard-{settings.shard.index}")
    senders = [_Sender(entry, store, instance or None) for entry in wanted]
    for sender in senders:
        sender.start()
    try:
        yield Notifier(senders)
    finally:
        # The live service sends the rest after its restart. A drill has no store to keep it in.
        deadline_s = time.monotonic() + (_STOP_S if mode == "live" else TIMEOUT_S)
        for sender in senders:
            sender.stop(send_rest=mode != "live")
        while time.monotonic() < deadline_s and any(x.is_alive() for x in senders):  # noqa: ASYNC110
            await asyncio.sleep(0.01)


class _Sender(threading.Thread):
    """After a notice it collects changes for `digest_minutes`, unless a higher level comes."""

    def __init__(self, settings: NotifySettings, store: Store, instance: str | None) -> None:
        super().__init__(name=f"notify-{settings.name}", daemon=True)
        self._settings = settings
        self._store = store
        self._instance = instance
        self._outbox = Outbox(store, settings.name)
        self._changes: list[AlertMessage] = []
        self._digest_until_s = 0.0
        self._sent_rank = 0
        self._retry_s = 0.0
        self._stopping = threading.Event()
        self._send_rest = False
        self._reason: str | None = None
        self.woken = threading.Event()
        self.problem: str | None = None
        self.watch: StormWatchMessage | None = None

    def stop(self, *, send_rest: bool) -> None:
        self._send_rest = send_rest
        self._stopping.set()
        self.woken.set()

    def run(self) -> None:
        while not self._stopping.is_set():
            self.woken.clear()
            if not self._attempt():
                self._stopping.wait(self._retry_s)
            elif not self._stopping.is_set():
                held_s = self._digest_until_s - time.monotonic() if self._changes else None
                if self.woken.wait(held_s):
                    self._stopping.wait(GATHER_S)
        if self._send_rest:
            self._digest_until_s = 0.0
            self._attempt()

    def _attempt(self) -> bool:
        asked_s = 0.0
        try:
            self._deliver()
            self._deliver_watch()
        except DeliveryError as error:
            reason, asked_s = str(error), min(error.retry_after_s, _LONGEST_ASKED_WAIT_S)
        except InputError as error:
            reason = str(error)
        except Exception as error:  # with no traceback and no text, which could hold the URL
            reason = f"internal error ({type(error).__name__})"
        else:
            self.problem, self._reason, self._retry_s = None, None, 0.0
            return True
        name, count = self._settings.name, len(self._changes)
        waiting = f"{count:,} alert(s) wait" if count or not self.watch else "a storm watch waits"
        self.problem = f"notifications to {name} fail ({reason}); {waiting}"
        if reason != self._reason:
            _log.warning("notification failed; trying again", destination=name, reason=reason)
        self._reason = reason
        self._retry_s = max(min(2 * self._retry_s, LONGEST_RETRY_S), FIRST_RETRY_S, asked_s)
        return False

    def _deliver_watch(self) -> None:
        """Only the newest watch is kept, so a destination that was down gets no outdated one."""
        settings, watch, key = self._settings, self.watch, f"notify.watch:{self._settings.name}"
        if watch and (due := watch_notice(watch, self._store.get(key), settings, self._instance)):
            notice, sent = due
            carrier_for(settings, self._store).send(notice)
            self._store.put(key, sent)
            _log.info("notification sent", destination=settings.name, title=notice.title)

    def _deliver(self) -> None:
        """The store keeps all that has been read until the destination has its notice."""
        settings, changes = self._settings, self._changes
        if batch := self._outbox.next_batch(limits.MAX_UNSENT_ALERTS):
            alerts = (orjson.loads(each.payload) for each in batch)
            changes += [alert for alert in alerts if concerns(alert, settings.level)]
            del changes[: -limits.MAX_UNSENT_ALERTS]
            self._outbox.acknowledge(batch)
        if changes:
            highest = max((rank(each["level"]) for each in changes if rises(each)), default=0)
            if time.monotonic() < self._digest_until_s and highest <= self._sent_rank:
                return
            notice = gather(changes, settings.level, self._instance)
            carrier_for(settings, self._store).send(notice)  # anew each time: secrets get rotated
            _log.info("notification sent", destination=settings.name, changes=len(changes))
            self._digest_until_s = time.monotonic() + 60 * settings.digest_minutes
            # Stale inputs must not make the first satellite's warning wait.
            told = (x for x in notice.alerts[: len(notice.raised)] if x["satellite"])
            self._sent_rank = max((rank(alert["level"]) for alert in told), default=0)
            changes.clear()
        self._outbox.settle(math.inf)
