import pytest


@pytest.fixture
def unmeasured(monkeypatch):
    """Measuring memory takes longer than these runs do."""
    from decomp.studies.methods.compare import running

    monkeypatch.setattr(running, "_with_memory", running._record)
