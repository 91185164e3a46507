"""Observations with no archive: from the service's store, the live feeds and OMNI."""

import numpy as np
import pytest

from tests.archive.test_download import MAY, Hapi
from tests.support.feed_server import FeedServer
from tests.support.may_2024 import seconds
from tests.support.needs import shared
from thermocast.archive import NotCoveredError, read_archive
from thermocast.config.settings import Settings
from thermocast.feeds.poller import Poller
from thermocast.store import Store
from thermocast.weather import Weather
from thermocast_models import density
from thermocast_models.arrays import DAY_S, HOUR_S

NOW_S = seconds("2024-05-12T04:00:00Z")


@pytest.fixture
def server():
    with FeedServer() as running:
        running.serve_may_2024("2024-05-12T04:00:00Z", now_s=NOW_S)
        yield running


def weather(server, folder, said, now_s=NOW_S, **options):
    settings = Settings(state_dir=folder, feeds=server.settings())
    return Weather((), settings, say=said.append, now_s=lambda: now_s, **options)


@pytest.mark.slow
def test_a_storm_that_omni_lacks_comes_from_the_live_feeds(server, tmp_path):
    said, time_s = [], NOW_S - np.arange(6, 36, 6) * HOUR_S
    found = weather(server, tmp_path, said).observations(time_s.min(), time_s.max())
    archive = read_archive(shared("data/drivers"), time_s.min(), NOW_S)
    ours, expected = (density(each, time_s, 20, 30, 450).density_kg_m3 for each in (found, archive))
    assert ours / expected == pytest.approx(1, abs=0.06)
    assert all(line.startswith("Downloading") for line in said)
    assert len(said) == 2


@pytest.mark.slow
def test_todays_forecast_is_given_only_for_a_span_that_reaches_the_present(server, tmp_path):
    source = weather(server, tmp_path, [])
    assert len(source.observations(NOW_S - HOUR_S, NOW_S + DAY_S).kp_forecast)
    assert not len(source.observations(NOW_S - 2 * DAY_S, NOW_S - DAY_S).kp_forecast)


@pytest.mark.slow
def test_a_second_command_asks_for_nothing_again(server, tmp_path):
    first = weather(server, tmp_path, []).observations(NOW_S, NOW_S)
    asked = len(server.requests)
    second = weather(server, tmp_path, [], NOW_S + 60).observations(NOW_S, NOW_S)
    assert len(server.requests) == asked
    np.testing.assert_array_equal(first.wind[0].bz_gsm_nt, second.wind[0].bz_gsm_nt)


@pytest.mark.slow
async def test_the_store_of_a_running_service_spares_every_download(server, tmp_path):
    with Store.open(tmp_path) as store:
        await Poller(
            server.settings(),
            catalogue_numbers=(),
            groups=(),
            memory=store,
            on_samples=store.save_samples,
            on_elements=store.save_elements,
            now_s=lambda: NOW_S,
        ).poll_all_once()
        said, asked = [], len(server.requests)
        found = weather(server, tmp_path, said).observations(NOW_S - DAY_S, NOW_S)
    assert (said, len(server.requests)) == ([], asked)
    assert np.nanmin(found.wind[0].bz_gsm_nt) < -40


@pytest.mark.slow
async def test_it_works_inside_an_event_loop_as_in_a_notebook(server, tmp_path):
    assert weather(server, tmp_path, []).observations(NOW_S, NOW_S).wind


def test_nothing_is_downloaded_unless_that_is_allowed(server, tmp_path):
    with pytest.raises(NotCoveredError, match="there is no solar wind"):
        weather(server, tmp_path, [], download=False).observations(NOW_S, NOW_S)
    assert server.requests == []


def test_an_old_period_comes_from_omni_and_not_from_the_feeds(tmp_path):
    with FeedServer() as server:
        Hapi(server)
        found = weather(server, tmp_path, [], seconds("2026-10-26")).observations(*MAY)
        assert not server.requests_for("l1_field")
    assert found.sym_h_nt[0].value.min() == -518


def test_without_omni_the_indices_are_used_and_the_loss_is_told(tmp_path):
    with FeedServer() as server:
        Hapi(server)
        server.set("/hapi/info", status=503)
        found = weather(server, tmp_path, said := [], seconds("2026-10-26")).observations(*MAY)
    assert (found.wind, found.kp.value.max()) == ((), 9)
    assert "Warning: cannot download OMNI_HRO_1MIN" in said[-1]


def test_when_every_provider_fails_the_error_names_the_causes(tmp_path):
    with FeedServer() as server, pytest.raises(NotCoveredError, match=r"l1_field.*404.*--archive"):
        weather(server, tmp_path, []).observations(NOW_S, NOW_S)
