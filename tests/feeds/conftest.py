import pytest

from tests.support.feed_server import FeedServer


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr("thermocast.feeds.celestrak._SPACING_S", 0)
    with FeedServer() as running:
        yield running
