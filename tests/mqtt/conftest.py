import pytest

from tests.support.mosquitto import Mosquitto
from thermocast.mqtt import session


@pytest.fixture
def broker():
    with Mosquitto() as running:
        yield running


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(session, "LONGEST_RETRY_S", 0.25)
    monkeypatch.setattr(session, "SUBSCRIBERS_RETURN_S", 0.5)
