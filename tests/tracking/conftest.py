import pytest

from stemloom.support import events


@pytest.fixture
def store(embedded_store):
    return embedded_store


@pytest.fixture
def notes(monkeypatch):
    said = []
    monkeypatch.setattr(events, "listener", lambda e: "text" in e and said.append(e["text"]))
    return said
