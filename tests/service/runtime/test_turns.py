import os
from contextlib import ExitStack
from types import SimpleNamespace

from spraydoe.service.runtime import turns


def test_an_analysis_waits_only_while_every_core_has_one_and_not_for_ever(tmp_path, monkeypatch):
    waits = []
    monkeypatch.setenv(turns.FOLDER, str(tmp_path))
    monkeypatch.setattr(os, "cpu_count", lambda: 3)
    monkeypatch.setattr(turns, "time", SimpleNamespace(sleep=waits.append, monotonic=lambda: sum(waits)))
    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(turns.turn())
        assert waits == []
        with turns.turn():
            assert 15 <= sum(waits) < 16
    waits.clear()
    with turns.turn():
        assert waits == []
