"""What a configuration asks of the providers. `run` and `check` ask the same."""

import time
from collections.abc import Callable

from thermocast.config.settings import Settings
from thermocast.daemon.assimilation import Assimilation
from thermocast.feeds.ledger import Downloads
from thermocast.feeds.poller import Poller
from thermocast.feeds.space_track import WantsHistory
from thermocast.feeds.storms import StormHistory
from thermocast.fleet.source import FleetSource, query_of
from thermocast.samples import Samples
from thermocast.store import Store
from thermocast_models.orbits.elements import ElementSet


def make_poller(
    settings: Settings,
    store: Store,
    *,
    on_samples: Callable[[list[Samples]], object],
    on_elements: Callable[[str, list[ElementSet]], object],
    assimilation: Assimilation | None,
    fleet: FleetSource | None = None,
    storms: StormHistory | None = None,
) -> Poller:
    """Histories are fetched only if the `fleet` is given."""
    shard = settings.shard
    ours = [
        entry
        for entry in settings.satellites
        if entry.group or (entry.norad_id and entry.norad_id % shard.count == shard.index)
    ]
    plain = [entry for entry in ours if not entry.supplemental]
    histories: dict[str, WantsHistory] = {"fleet": fleet} if fleet else {}
    groups = settings.calibrators.chosen_groups if assimilation else ()
    if fleet and assimilation and shard.index == 0:
        histories["calibrators"] = assimilation
    return Poller(
        settings.feeds,
        catalogue_numbers=[entry.norad_id for entry in plain if entry.norad_id],
        groups=sorted(entry.group for entry in plain if entry.group),
        supplemental=[query_of(entry) for entry in ours if entry.supplemental],
        memory=store,
        on_samples=on_samples,
        on_elements=on_elements,
        shard=shard,
        downloads=Downloads(settings.state_dir / "archive"),
        login=settings.space_track,
        histories=histories,
        storms=storms or StormHistory(store),
        calibrator_groups=groups,
        on_calibrators=lambda sets: (
            assimilation.receive(sets, time.time()) if assimilation else None
        ),
    )
