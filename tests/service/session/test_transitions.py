"""A rule that breaks the life of a run or a day moves nothing, and pauses."""

import pytest

from spraydoe.adapters.contract.messages import Note
from spraydoe.adapters.contract.transitions import RunStatus
from spraydoe.service.session import commands


def respray(step, _):
    step.emit(step.records.runs()[0].becomes(RunStatus.COMMANDED))


def drop_the_day(step, _):
    step.update(day=None)


@pytest.mark.parametrize("rule", [respray, drop_the_day])
def test_a_change_that_is_in_no_table_is_refused(bench, monkeypatch, rule):
    bench.ok("start_day", day="monday")
    run_id = bench.spray().run_id
    monkeypatch.setitem(commands._HANDLERS, Note, rule)
    assert "cannot be" in bench.refused("note", text="x")
    assert (bench.store.run(run_id).status, bench.state.day, bench.state.paused) == ("finished", "monday", True)
