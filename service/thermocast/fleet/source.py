"""Puts the fleet together from the configuration, its files and CelesTrak's replies."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import structlog

from thermocast.config.settings import SatelliteSettings, Settings
from thermocast.errors import InputError
from thermocast.feeds.sources.elements import SUPPLEMENTAL
from thermocast.files.elements import parse_elements, read_elements
from thermocast.files.elements.fields import OWN_NUMBERS
from thermocast.files.elements.identity import one_object_each
from thermocast.files.ephemerides.craft import Craft
from thermocast.files.ephemerides.given import GivenOrbit
from thermocast.files.ephemerides.identity import by_number
from thermocast.files.ephemerides.reading import GivenReader
from thermocast.files.ephemerides.segment import Segment
from thermocast.files.ephemerides.segmented import looks_segmented, segments_of
from thermocast.files.problems import quoted
from thermocast.files.watched import WatchedFile
from thermocast.fleet.element_history import Histories, by_object, with_past
from thermocast.fleet.fixes import FixSource
from thermocast.fleet.given_source import planned, restored, stored_form, with_craft
from thermocast.fleet.plan_source import PlanSource, missed_burns
from thermocast.fleet.roster import Fleet, Reasons, Satellite
from thermocast.limits import MAX_SATELLITES
from thermocast.store import Store
from thermocast_models.drag.ballistic import WINDOW_S
from thermocast_models.orbits.elements import ElementSet
from thermocast_models.orbits.ephemeris import Ephemeris

log = structlog.get_logger()

_GIVEN_KEY = "given:"


def query_of(entry: SatelliteSettings) -> str:
    """The name under which an entry's elements arrive and are stored."""
    if entry.supplemental:
        return SUPPLEMENTAL + (f"FILE={entry.group}" if entry.group else f"CATNR={entry.norad_id}")
    if entry.norad_id is not None:
        return f"CATNR={entry.norad_id}"
    if entry.group is not None:
        return f"GROUP={entry.group}"
    if entry.file is not None:
        return f"FILE={entry.file.absolute()}"
    if entry.orbit is not None:
        return f"ORBIT={entry.name}"
    return "TLE=" + "\n".join(entry.tle or ())


def _specificity(entry: SatelliteSettings) -> int:
    return 0 if entry.group is not None else 1 if entry.file is not None else 2


class FleetSource:
    """A satellite that several entries name has all their elements, and the settings of the most
    specific one: by number or inline, then by file, then by group. Safe to call from any thread.
    """

    history_s = WINDOW_S

    def __init__(
        self,
        settings: Settings,
        store: Store,
        max_early_s: float = 0.0,
        fixes: FixSource | None = None,
    ) -> None:
        """With `fixes`, tables of fixes go there, and their orbits come back through `follow`."""
        self.fixes = fixes
        self._fitted: dict[int, tuple[Ephemeris | None, Reasons]] = {}
        self._settings = settings
        self._store = store
        self._max_early_s = max_early_s
        self._lock = threading.RLock()
        self._entries = [(query_of(e), e) for e in sorted(settings.satellites, key=_specificity)]
        wanted = {query for query, _ in self._entries}
        self._histories: dict[str, Histories] = {
            query: by_object(sets)
            for query, sets in store.load_elements().items()
            if query in wanted
        }
        self._files = {query: WatchedFile(e.file) for query, e in self._entries if e.file}
        take = self._take_fixes if fixes else None
        self._readers = {
            query: GivenReader(e.file, e.name, take) for query, e in self._entries if e.file
        }
        self._given = {
            query: restored(store.get(_GIVEN_KEY + query) or (), self._histories.get(query, {}))
            for query in wanted
            if query in self._files or query.startswith(SUPPLEMENTAL)
        }
        for query, objects in self._given.items():
            for number, given in objects.items():
                known = self._histories.setdefault(query, {})
                known[number] = given.among(known.get(number, ()))
        self._problems: dict[str, str] = {}
        self._constructed: set[int] = set()
        self._fleet: Fleet | None = None
        for query, entry in self._entries:
            if entry.tle is not None:
                parsed = parse_elements("\n".join(entry.tle).encode(), "the configuration's tle")
                self._histories[query] = by_object(parsed.sets)
            if entry.orbit is not None:
                given = planned(entry)
                self._given[query] = {given.number: given}
                self._histories[query] = {given.number: given.sets}
            # `thermocast check` stores a reply as it came.
            past = self._histories.get(query, {}) if entry.supplemental else {}
            stored = [each for own in past.values() for each in own]
            if any(looks_segmented(each.name) for each in stored):
                self.receive(query, stored)
        self._read_changed_files()
        for query in self._files.keys() - self._histories.keys():
            raise InputError(self._problems[query])
        self._plans, self._newest = PlanSource(settings.satellites, store), Fleet(())
        if self._plans.changed():
            self.fleet()
            self._plans.require_plans()

    def fleet(self) -> Fleet:
        """The same object for as long as nothing changes."""
        with self._lock:
            self._read_changed_files()
            if self._plans.changed() or self._fleet is None:
                last = self._newest.last
                satellites = self._plans.added_to(self._satellites(), last[0] if last else None)
                self._fleet = self._newest = Fleet(satellites, self._max_early_s)
                self._fleet.last = last
            return self._fleet

    def problems(self) -> list[str]:
        """What is wrong with the fleet's files, and the planned burns that were missed."""
        problems = [*self._problems.copy().values(), *self._plans.problems.copy().values()]
        if last := self._newest.last:
            for row, plan in last[1].plans.items():
                name = last[1].satellites[row].name
                problems += [f"{name}: {each}" for each in missed_burns(plan, last[0])]
        return problems

    def lacking(self) -> list[SatelliteSettings]:
        """The entries for which no element set is known."""
        return [entry for query, entry in self._entries if not self._histories.get(query)]

    def receive(self, query: str, sets: list[ElementSet]) -> None:
        """Takes a source's present content. An object that it no longer lists leaves the fleet."""
        fresh, given = by_object(sets), dict[int, GivenOrbit]()
        if is_supplemental := query.startswith(SUPPLEMENTAL):
            segments = by_number(list(segments_of(e for e in sets if self.is_ours(e.norad_id))))
            given = {number: GivenOrbit.of(number, own) for number, own in segments.items()}
            fresh |= {number: each.sets for number, each in given.items()}
        with self._lock:
            others = (history for key, history in self._histories.items() if key != query)
            count = sum(map(self.is_ours, set(fresh).union(*others)))
            if count > MAX_SATELLITES:
                raise InputError(
                    f"{query.partition('=')[2]} would make {count:,} satellites, and the limit is "
                    f"{MAX_SATELLITES:,}; share them among instances with [shard]"
                )
            ours = {number: sets for number, sets in fresh.items() if self.is_ours(number)}
            self._histories[query] = with_past(ours, self._histories.get(query, {}))
            was_given = self._given.get(query)
            if is_supplemental:
                self._given[query] = given
            self._fleet = None
        self._store.save_elements(query, [each for history in ours.values() for each in history])
        if is_supplemental and (given or was_given):
            self._store.put(_GIVEN_KEY + query, stored_form(given))

    def lacking_history(self, now_s: float) -> list[int]:
        """The catalogued satellites with too short a past for an estimate, named ones first."""
        with self._lock:
            return [
                number
                for query in self._catalogue_queries()
                for number, history in self._histories[query].items()
                if history[0].epoch_s > now_s - WINDOW_S / 2
            ]

    def receive_history(self, sets: list[ElementSet], now_s: float) -> None:
        """Puts older sets before those that are known. It adds no satellite."""
        past = by_object(sets)
        with self._lock:
            for query in self._catalogue_queries():
                known = self._histories[query]
                if past.keys() & known.keys():
                    self._histories[query] = known = with_past(known, past)
                    self._store.save_elements(query, [e for own in known.values() for e in own])
                    self._fleet = None

    def stand_in(self, entry: SatelliteSettings, sets: Iterable[ElementSet]) -> None:
        """Gives an entry constructed orbits, which say so in every message."""
        with self._lock:
            self._histories[query_of(entry)] = histories = by_object(sets)
            self._constructed.update(histories)
            self._fleet = None

    def follow(self, norad_id: int, fitted: Ephemeris | None, reasons: Reasons) -> None:
        """Sets the orbit that a satellite's fixes give, and what to say about them."""
        with self._lock:
            if self._fitted.get(norad_id, (None, ())) != (fitted, reasons):
                self._fitted[norad_id], self._fleet = (fitted, reasons), None

    def _take_fixes(self, norad_id: int, segments: Sequence[Segment]) -> bool:
        assert self.fixes is not None
        if not self.is_ours(norad_id):  # another shard fits it
            return all(each.fixes for each in segments)
        return self.fixes.take_tables(norad_id, segments)

    def is_ours(self, norad_id: int) -> bool:
        """Whether the satellite belongs to this shard."""
        return norad_id % self._settings.shard.count == self._settings.shard.index

    def _catalogue_queries(self) -> list[str]:
        queries = dict.fromkeys(query for query, _ in reversed(self._entries))
        return [q for q in queries if q.startswith(("CATNR=", "GROUP=")) and q in self._histories]

    def _read_changed_files(self) -> None:
        for query, file in self._files.items():
            if file.changed():
                self._problems.pop(query, None)
                try:
                    self._read(query, file)
                except InputError as error:
                    kept = "; the last good fleet stays in use" if query in self._histories else ""
                    self._problems[query] = f"{error}{kept}"
                if query in self._problems and query in self._histories:
                    log.warning("fleet file has faults", problem=self._problems[query])

    def _read(self, query: str, file: WatchedFile) -> None:
        found = self._readers[query].read()
        objects, problems, sets = dict(found.objects), found.problems.listed(), list[ElementSet]()
        if found.has_others:
            try:
                parsed = read_elements(file.path, found.files)
            except InputError as error:
                if not objects:
                    raise InputError(problems[0]) if problems else error from None
                problems.append(str(error))
            else:
                sets, problems = list(parsed.sets), problems + parsed.problems
        before = self._given[query]
        if problems:
            # An object that is missing now may be one of the damaged ones, so none is removed.
            objects = {number: each for number, each in before.items() if not each.sets} | objects
            listed = {element_set.norad_id for element_set in sets}
            last_good = self._histories.get(query, {})
            for number in last_good.keys() - listed:
                if number not in objects or _is_shortened(objects[number], before.get(number)):
                    sets += last_good[number]
                    objects |= {number: before[number]} if number in before else {}
            more = len(problems) - 1
            self._problems[query] = (
                f"{problems[0]}{f' (and {more} more)' if more else ''}; "
                "the other sets, and the last good ones, stay in use"
            )
        if objects:
            others = by_object(sets)
            others |= {key: each.among(others.get(key, ())) for key, each in objects.items()}
            sets = [each for history in others.values() for each in history]
        for number, each in objects.items():
            # A state or a plan that is replaced, as when a launch slips, was never flown.
            if len(each.sets) == 1 and number in self._histories.get(query, {}):
                self._histories[query][number] = ()
        self.receive(query, sets)
        self._given[query] = {key: each for key, each in objects.items() if self.is_ours(key)}
        if objects or before:
            self._store.put(_GIVEN_KEY + query, stored_form(self._given[query]))

    def _satellites(self) -> Iterator[Satellite]:
        for key in [key for key in self._problems if key.startswith("number=")]:
            del self._problems[key]
        found: dict[int, tuple[tuple[ElementSet, ...], SatelliteSettings, bool]] = {}
        given: dict[int, GivenOrbit] = {}
        for query, entry in self._entries:
            histories = self._histories.get(query) or {}
            if unfitted := self._given.get(query, {}).keys() - histories.keys():
                histories = histories | dict.fromkeys(unfitted, ())
            given |= self._given.get(query, {})
            if entry.norad_id is not None:
                histories = {entry.norad_id: histories.get(entry.norad_id, ())}
            for norad_id, history in histories.items():
                if norad_id in found and norad_id in given:
                    if norad_id in OWN_NUMBERS and query_of(found[norad_id][1]) != query:
                        self._problems[f"number={norad_id}"] = (
                            f"two entries have an object called {quoted(given[norad_id].name)}, "
                            "and the later one is used; give each entry a name of its own"
                        )
                    else:
                        history = by_object([*found[norad_id][0], *history])[norad_id]
                    history = given[norad_id].among(history)
                elif norad_id in found and found[norad_id][0]:
                    sets, shared = one_object_each([*found[norad_id][0], *history])
                    self._problems.update({f"number={norad_id}": each for each in shared})
                    if shared and sets[0] is found[norad_id][0][0]:
                        continue
                    history = by_object(sets)[norad_id]
                found[norad_id] = (history, entry, len(histories) == 1)
        for norad_id, (history, entry, alone) in found.items():
            if self.is_ours(norad_id):
                unnamed = f"NORAD {norad_id}"
                names = (each.name for each in reversed(history) if each.name != unnamed)
                own = given.get(norad_id)
                name = (entry.name if alone else None) or next(names, own.name if own else unnamed)
                settings = with_craft(entry, own.craft) if own else entry
                is_constructed = norad_id in self._constructed
                satellite = Satellite(norad_id, name, history, settings, is_constructed, own)
                fitted = self._fitted.get(norad_id)
                yield _following(satellite, *fitted) if fitted else satellite


def _following(satellite: Satellite, fitted: Ephemeris | None, reasons: Reasons) -> Satellite:
    """On its fitted orbit, unless its ephemeris goes on for longer: that may hold a burn."""
    if fitted is None:
        return replace(satellite, fix_reasons=reasons)
    designator = satellite.history[-1].designator if satellite.history else ""
    given = satellite.given or GivenOrbit(satellite.id, satellite.name, designator, Craft(), ())
    if any(each.end_s > fitted.end_s for each in given.ephemerides):
        return replace(satellite, fix_reasons=(("ok", "its ephemeris is used, not its fixes"),))
    given = replace(given, ephemerides=(fitted,), plan=None)
    history = given.among(satellite.history)
    return replace(satellite, history=history, given=given, fix_reasons=reasons)


def _is_shortened(fresh: GivenOrbit, last_good: GivenOrbit | None) -> bool:
    """As by a file that is only half written."""
    if last_good is None or not (fresh.sets and last_good.sets):
        return False
    return fresh.sets[-1].epoch_s < last_good.sets[-1].epoch_s
