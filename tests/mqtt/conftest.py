import pytest

from thermocast.mqtt import session


@pytest.fixture(autouse=True)
def _quick_retries(monkeypatch):
    monkeypatch.setattr(session, "LONGEST_RETRY_S", 0.25)
    monkeypatch.setattr(session, "SUBSCRIBERS_RETURN_S", 0.5)
