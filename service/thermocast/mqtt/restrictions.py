"""What a broker allows beyond what it announces, learned from its answers.

A message at QoS 0 gets no answer, and one at QoS 1 is queued for absent subscribers. So QoS 1 is
used only for what the broker has not yet accepted: a new kind of topic, a new size, a longer burst.
Once it has discarded something, every message gets it.
"""

import math
import time
from dataclasses import dataclass

import structlog

from thermocast.mqtt.connection import (
    NOT_AUTHORIZED,
    OVER_QUOTA,
    TOO_LARGE,
    Outgoing,
    Terms,
    reason_text,
)
from thermocast.mqtt.rate_limit import RateLimit

FIRST_REVIEW_S = 5.0
LONGEST_REVIEW_S = 300.0

_CONFIRMED_FOR_S = 3600.0
_PATHS_TRIED = 100  # beyond these, one topic represents its kind
_CONFIRMED_TAIL = 3  # one alone may get through a limit by luck
_SHORT_BURST = 10
_NOT_ABOUT_MESSAGES = (0x89, 0x8B, 0x8D, 0x8E, 0x98, 0xA0)  # busy, shutting down, taken over...
# For a broker of 3.1.1 that takes no will, and hangs up: (retain, QoS), each tried in turn.
_FALLBACK_TERMS = ((False, 1), (True, 0), (False, 0))
_RETAINED_CAP = (
    "the broker does not keep every retained message, so a new subscriber lacks some topics;"
    " raise its cap on their number, or set mqtt.max_messages_per_second"
)

_log = structlog.get_logger()


@dataclass(slots=True)
class PathMessage(Outgoing):
    """A message with its path. A test message goes `alone`, so that a hang-up shows its cause."""

    path: str = ""
    alone: bool = False


def kind_of(path: str) -> str:
    is_satellite = path.startswith("satellites/")
    return f"satellites/+/{path.rpartition('/')[2]}" if is_satellite else path


class Restrictions:
    """Kept from one connection to the next. `problems` may be read from any thread."""

    def __init__(self, *, retain: bool = True, max_per_s: float | None = None) -> None:
        self.retain_wanted = retain
        self.pace = RateLimit(max_per_s)
        self.terms = Terms()
        self.problems: dict[object, str] = {}  # replaced, never changed
        self.withheld: dict[str, object] = {}  # a path, and the key of its problem
        self._members: dict[object, int] = {}
        self._review_s = FIRST_REVIEW_S
        self.review_at_s = time.monotonic() + LONGEST_REVIEW_S
        self.confirms_all = False
        self._fallback_terms: tuple[bool, int] = (True, 1)
        self._blocked: dict[str, str] = {}  # a path or a kind, and why
        self._too_large_bytes = math.inf
        self._unretained: set[str] = set()
        self._suspects: set[str] = set()
        self._retried_path: str | None = None
        self._last_hang_up: tuple[str, int] = ("", 0)
        self._hang_ups = self._largest_bytes = self._longest_burst = 0
        self._forget_confirmations()

    @property
    def retains(self) -> bool:
        return self.retain_wanted and self.terms.retain and self._fallback_terms[0]

    @property
    def qos(self) -> int:
        return min(self.terms.qos, self._fallback_terms[1])

    def adopt(self, terms: Terms, *, after_outage: bool) -> None:
        """A new connection. After an outage the broker may have new rules."""
        self.terms = terms
        if after_outage:
            self._fallback_terms, self._last_hang_up, self._hang_ups = (True, 1), ("", 0), 0
            self._suspects.clear()
            self._forget_confirmations()
            self.review()
        self._report_terms()

    def is_being_retried(self, path: str) -> bool:
        """Whether it was lost, and is being sent again to see if the rate was the cause."""
        return path == self._retried_path

    def is_blocked(self, path: str) -> bool:
        return path in self._blocked

    def pack(self, path: str, topic: str, payload: bytes) -> PathMessage | None:
        """The message in a form that the broker accepts, or None if there is no such form."""
        kind = kind_of(path)
        retain = path != "alerts" and self.retains and path not in self._unretained
        message = PathMessage(topic, payload, 0, retain, None, path)
        if message.packet_bytes > self.terms.packet_bytes:
            why = f"is above the broker's limit of {self.terms.packet_bytes:,} bytes for a packet"
        elif len(payload) >= self._too_large_bytes:
            why = "is too large for the broker"
        elif not (why := self._blocked.get(path) or self._blocked.get(kind) or ""):
            is_new = kind not in self._tried or len(payload) > self._largest_bytes
            message.alone = is_new or path in self._suspects
            is_unconfirmed = len(self._confirmed) < _PATHS_TRIED and path not in self._confirmed
            if message.alone or self.confirms_all or is_unconfirmed or path in self.withheld:
                message.qos = self.qos
            return message
        self._withhold(message, why)
        return None

    def sending(self, batch: list[PathMessage]) -> None:
        """A rate limit discards the end of a burst, so the longest so far asks for PUBACKs."""
        self.pace.sending(len(batch))
        if self.pace.burst > self._longest_burst:
            for message in batch[-_CONFIRMED_TAIL:]:
                message.qos = self.qos

    def answered(self, batch: list[PathMessage]) -> list[PathMessage]:
        """Learn from the broker's answers. Returns what is to be sent again."""
        self.pace.accepted(sum(message.accepted for message in batch))
        again = self._take_answers(batch)
        if not again:
            self._longest_burst = max(self._longest_burst, self.pace.burst)
            return []
        # After a refusal the rest of the batch was not sent, which tells nothing.
        is_cut_short = any(each.answer not in (None, *OVER_QUOTA) for each in _failed(batch))
        lost = [each for each in again if each.answer or (each.qos and not is_cut_short)]
        if self._unretained:  # then a new topic that is over the quota has met the same cap
            capped = [x for x in lost if x.answer and x.retain and x.path not in self._confirmed]
            self._unretained.update(each.path for each in capped)
            lost = [] if capped else lost
        if lost:
            self._explain_loss(lost[0], is_alone=len(batch) == 1)
        return again

    def hung_up(self, batch: list[PathMessage], code: int | None) -> bool:
        """The broker ended the connection with `batch` unfinished. True if that was the cause."""
        unanswered = self._take_answers(batch)
        if refused := [each for each in _failed(batch) if each.answer not in (None, *OVER_QUOTA)]:
            if refused[0].answer != TOO_LARGE:  # each further try would cost the connection too
                self._blocked[kind_of(refused[0].path)] = self._blocked[refused[0].path]
            return True
        if code in OVER_QUOTA:
            self._slow_down()
            return True
        if not unanswered or code in _NOT_ABOUT_MESSAGES:
            self._forget_confirmations()
            return False
        self._hang_ups += 1
        self._suspects.update(message.path for message in unanswered)
        suspect = unanswered[0]
        if len(batch) == 1:
            path, count = self._last_hang_up
            self._last_hang_up = (suspect.path, count + 1 if path == suspect.path else 1)
            is_retry = suspect.path in self.withheld and bool(self._tried - {"alerts"})
            if code in (TOO_LARGE, NOT_AUTHORIZED) or self._last_hang_up[1] > 1 or is_retry:
                self._block_cause_of_hang_up(suspect, code)
                return True
        is_known_kind = kind_of(suspect.path) in self._tried
        if self._hang_ups > 1 and self.pace.burst > _SHORT_BURST and is_known_kind:
            self._slow_down()
            return True
        return False

    def caught_up(self) -> None:
        self._hang_ups = 0

    def review(self) -> None:
        """Unblock everything, to see whether the broker's rules have changed."""
        self._blocked.clear()
        self._too_large_bytes = math.inf
        self._review_s = min(2 * self._review_s, LONGEST_REVIEW_S)
        if not self.withheld:
            self._review_s = FIRST_REVIEW_S
        wait_s = self._review_s if self.withheld else LONGEST_REVIEW_S
        self.review_at_s = time.monotonic() + wait_s
        if time.monotonic() > self._confirmed_until_s:
            self._unretained.clear()
            self._forget_confirmations()

    def not_all_retained(self) -> None:
        self.report("cap", _RETAINED_CAP)

    def withhold(self, path: str, why: str, text: str) -> bool:
        """`path` is not delivered. True if that is a new problem."""
        key = (kind_of(path), why)
        is_new = key not in self.problems
        if self.withheld.get(path) != key:
            self._release(path)
            self.withheld[path] = key
            self._members[key] = self._members.get(key, 0) + 1
            self.review_at_s = min(self.review_at_s, time.monotonic() + self._review_s)
        if is_new:
            self.report(key, text)
        return is_new

    def report(self, key: object, text: str | None) -> None:
        """Put a problem in `status` and the log, or with None take it out."""
        if text is None:
            self.problems = {each: old for each, old in self.problems.items() if each != key}
        elif self.problems.get(key) != text:
            self.problems = self.problems | {key: text}
            _log.warning("broker problem", detail=text)

    def _take_answers(self, batch: list[PathMessage]) -> list[PathMessage]:
        """Returns those that were neither accepted nor permanently refused."""
        unsettled = []
        for message in batch:
            if message.accepted:
                self._accept(message)
            elif message.answer is None or message.answer in OVER_QUOTA:
                unsettled.append(message)
            elif message.answer == TOO_LARGE:
                self._block_size(message)
            else:
                self._tried.add(kind_of(message.path))
                self.confirms_all |= message.path.startswith(
                    "satellites/"
                )  # rules may differ by id
                self._block(
                    message, message.path, f"is refused by the broker: {hint(message.answer)}"
                )
        return unsettled

    def _accept(self, message: PathMessage) -> None:
        path = message.path
        if not (message.qos or message.alone) and self.qos:
            return
        self._tried.add(kind_of(path))
        if self.confirms_all or len(self._confirmed) < _PATHS_TRIED:
            self._confirmed.add(path)
        self._largest_bytes = max(self._largest_bytes, len(message.payload))
        self._suspects.discard(path)
        self._release(path)
        if path == self._retried_path:
            self._retried_path = None
            self._report_rate()
        if path == self._last_hang_up[0]:
            self._last_hang_up = ("", 0)
            self._report_terms()
        if path in self._unretained:
            self.not_all_retained()

    def _explain_loss(self, message: PathMessage, *, is_alone: bool) -> None:
        """First suspect the rate. If the message is lost again, alone, suspect the message."""
        path = message.path
        if not is_alone or path != self._retried_path:
            self._retried_path = path
            self._suspects.add(path)
            self.confirms_all = True
            self.pace.slow_down()
            return
        self.pace.undo()
        if message.retain:
            self._unretained.add(path)
            return
        self._unretained.discard(path)
        self._retried_path = None
        answer = reason_text(message.answer) if message.answer else "no answer comes"
        self._block(message, self._scope(path), f"is not taken by the broker: {answer}")

    def _block_cause_of_hang_up(self, message: PathMessage, code: int | None) -> None:
        are_terms_known = self.terms.is_v5 or self.terms.will or self._tried - {"alerts"}
        if message.path != "alerts" and not are_terms_known:
            untried = _FALLBACK_TERMS[self._last_hang_up[1] - 2 :]
            self._fallback_terms = untried[0] if untried else (True, 1)
            if untried:
                return
        self._last_hang_up = ("", 0)
        self._hang_ups = 0
        is_larger = len(message.payload) > self._largest_bytes
        if code == TOO_LARGE or (not code and is_larger and kind_of(message.path) in self._tried):
            self._block_size(message)
        else:
            why = hint(code) if code else "see its ACL, and its limits on size and topic depth"
            self._block(message, self._scope(message.path), f"makes the broker hang up: {why}")

    def _scope(self, path: str) -> str:
        return path if kind_of(path) in self._tried else kind_of(path)

    def _block(self, message: PathMessage, scope: str, why: str) -> None:
        self._blocked[scope] = why
        self._withhold(message, why)

    def _block_size(self, message: PathMessage) -> None:
        self._too_large_bytes = min(self._too_large_bytes, len(message.payload))
        self._largest_bytes = min(self._largest_bytes, len(message.payload) - 1)
        self._withhold(message, "is too large for the broker")

    def _withhold(self, message: PathMessage, why: str) -> None:
        kind = kind_of(message.path)
        if self.withheld.get(message.path) != (kind, why):
            loss = "alerts wait in the outbox" if kind == "alerts" else f"{kind} is not delivered"
            example = f"a message of {len(message.payload):,} bytes on {message.topic}"
            self.withhold(message.path, why, f"{loss}: {example} {why}")

    def _release(self, path: str) -> None:
        if (key := self.withheld.pop(path, None)) is not None:
            self._members[key] -= 1
            if not self._members[key]:
                self.report(key, None)

    def _slow_down(self) -> None:
        self.confirms_all = True
        self.pace.slow_down()
        self._report_rate()

    def _report_rate(self) -> None:
        if self.pace.is_learned:
            self.report(
                "pace",
                "the broker discards messages that come too fast, so they are sent again, more"
                " slowly; give its limit as mqtt.max_messages_per_second",
            )

    def _report_terms(self) -> None:
        for key, text in shortfalls(self.terms, self.retains, self.qos).items():
            self.report(key, None if key == "retain" and not self.retain_wanted else text)

    def _forget_confirmations(self) -> None:
        self._tried: set[str] = set()
        self._confirmed: set[str] = set()
        self._largest_bytes = self._longest_burst = 0
        self._confirmed_until_s = time.monotonic() + _CONFIRMED_FOR_S


def shortfalls(terms: Terms, retains: bool, qos: int) -> dict[str, str | None]:
    """What subscribers lose on these terms; None where they lose nothing."""
    has_will = terms.will is not None and (terms.will.retain or not retains)
    texts = {
        "retain": (
            retains,
            "the broker keeps no retained messages, so they are published without retaining, and"
            " a new subscriber waits for the next; mqtt.retain = false accepts that",
        ),
        "qos": (qos, "the broker has no QoS 1, so an alert can be lost unnoticed"),
        "will": (
            has_will,
            "the broker takes no last will, or does not retain it, so after a crash status can"
            " stay online; judge it by its time",
        ),
    }
    return {key: None if is_granted else text for key, (is_granted, text) in texts.items()}


def hint(code: int) -> str:
    """A reason code, and where to look."""
    advice = {NOT_AUTHORIZED: "; see its ACL", 0x90: "; a shorter mqtt.prefix has fewer levels"}
    return reason_text(code) + advice.get(code, "")


def _failed(batch: list[PathMessage]) -> list[PathMessage]:
    return [message for message in batch if not message.accepted]
