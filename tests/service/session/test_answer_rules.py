"""After any mix of commands, readings, edits, imports, restores and restarts, a standing answer passes afresh."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from spraydoe.adapters import load_campaign
from spraydoe.adapters.store import backups
from spraydoe.adapters.store.database import Store
from spraydoe.engine.answer.aim import Aim
from support.answers import COLD, FAULTY, USUAL, TypedRig
from support.bench import samples_around
from support.labs import CENTER, importer, write_csv
from support.oracle import INITIAL
from support.sizes import size

temperatures = st.sampled_from([USUAL, USUAL, USUAL - 20, COLD, FAULTY])
EDITS = [
    *({"responses": {"temperature": {"tolerance": tolerance}}} for tolerance in (3, 30, 60)),
    *({"production": {"targets": {"temperature": target}}} for target in (USUAL, USUAL + 100)),
    *({"factors": {"K": {"max": most, "center": 0, "scale": 1}}} for most in (0.1, 2)),
    *({"data": {"initial": name}} for name in ("initial_day.csv", "hotter.csv")),
    {"responses": {"temperature": {"label": "Heat"}}},
]


class Answers(RuleBasedStateMachine):
    """`void` holds the runs that no answer may rest on, as they are from before maintenance, a restore or the night."""

    rig = None

    @initialize(temperature=temperatures)
    def start(self, temperature):
        self.folder, self.void, self.imports = TemporaryDirectory(), set(), 0
        self.path = Path(self.folder.name)
        write_csv(self.path / "hotter.csv", [row | {"temperature": row["temperature"] + 100} for row in INITIAL])
        self.rig = TypedRig(
            self.path, recipes={"thin": {"settings": {"K": -1}}}, design={"check_first": True}, watch={}
        )
        self.rig.measure(temperature, end=False)

    def runs(self):
        return [run.run_id for run in self.rig.store.runs()]

    @rule(temperature=temperatures, end=st.booleans())
    def measure_a_day(self, temperature, end):
        self.rig.operator("end_day")
        self.rig.measure(temperature, end)

    @rule(name=st.sampled_from(["start_day", "end_day", "skip", "confirm"]))
    def command(self, name):
        self.rig.operator(name)

    @rule(change=st.sampled_from([{"recipe": "thin"}, {"recipe": "production"}, {"runs": 2}, {"runs": 4}]))
    def set(self, change):
        self.rig.operator("set", **change)

    @rule(temperature=temperatures)
    def record(self, temperature):
        self.rig.operator("record_run", settings=CENTER, responses={"temperature": temperature})

    @rule(name=st.sampled_from(["exclude_run", "include_run", "repeat_run"]), back=st.integers(1, 6))
    def revisit(self, name, back):
        self.rig.operator(name, run_id=self.runs()[-back:][0])

    @rule(
        back=st.integers(1, 6),
        values=st.one_of(temperatures.map(lambda t: {"temperature": t}), st.just({"velocity": 712})),
    )
    def amend(self, back, values):
        self.rig.operator("amend_run", run_id=self.runs()[-back:][0], responses=values)

    @rule(temperature=temperatures, is_killed=st.booleans())
    def read(self, temperature, is_killed):
        rig = self.rig
        rig.advance(600, 600)
        moved, before, is_watched = (
            len(rig.all("setpoint") + rig.all("cancel")),
            len(rig.all("reading")),
            rig.state.shift,
        )
        rig.from_rig("samples", samples_around({"temperature": temperature}))
        rig.restart() if is_killed else rig.advance(4, 4)
        assert len(rig.all("reading")) == before + bool(is_watched)
        assert len(rig.all("setpoint") + rig.all("cancel")) == moved

    @rule(part=st.sampled_from(["a", "b", "c"]))
    def start_a_part(self, part):
        rig, known = self.rig, self.rig.store.parts()
        rig.ok("start_part", part=part)
        now = rig.store.parts()
        assert [replace(each, ended=None) for each in now[: len(known)]] == [
            replace(each, ended=None) for each in known
        ]
        assert [each.part for each in now if each.ended is None] == [part]
        if now[len(known) :]:
            assert (now[-1].objection is None) == bool(rig.state.shift and rig.state.shift.cleared)

    @rule()
    def maintain(self):
        self.void.update(self.runs())
        self.rig.ok("note", text="New nozzle", maintenance=True)

    @rule()
    def night(self):
        self.void.update(self.runs())
        self.rig.advance(86_400, 86_400)

    @rule(edit=st.sampled_from([{}, *EDITS]))
    def restart(self, edit):
        self.rig.edit(**edit)

    @rule(temperature=temperatures, kind=st.sampled_from(["amend", "same day", "history", "new day"]))
    def import_while_stopped(self, temperature, kind):
        last, self.imports = self.rig.store.runs()[-1], self.imports + 1
        day = {"same day": last.day, "history": "2025-01-01"}.get(kind, f"import {self.imports}")
        row = {"run_id": last.run_id} if kind == "amend" else CENTER | {"day": day}
        file = write_csv(self.path / "runs.csv", [row | {"temperature": temperature + self.imports / 100}])

        def act():
            with Store.for_writing(self.rig.rig.store_path) as store:
                into = importer(self.rig.rig, store, self.rig.now.wall)
                into.amendments([file]) if kind == "amend" else into.runs([file], None)
                store.commit()

        self.rig.while_stopped(act)

    @precondition(lambda self: self.rig and (self.path / "paper-backups").exists())
    @rule(which=st.sampled_from([min, max]))
    def restore(self, which):
        self.void.update(self.runs())
        backup = which((self.path / "paper-backups").iterdir())
        self.rig.while_stopped(lambda: backups.restore(self.rig.rig.store_path, backup))

    @invariant()
    def what_stands_passes_when_it_is_judged_afresh(self):
        rig, answer = self.rig, self.rig.answer
        assert "internal_error" not in rig.alarm_codes()
        if answer is None or answer.outdated or answer.correction.answer not in ("recipe", "corrected"):
            return
        assert not self.void & {run.run_id for run in rig.store.runs(answer.day) if run.is_fitted}
        assert rig.store.initials("default")[-1].name == rig.changes.get("data", {}).get("initial", "initial_day.csv")
        assert rig.store.day(answer.day).initial == rig.store.initials("default")[-1].number
        day, settings = load_campaign(rig.rig.path, day=answer.day, recipe=answer.recipe), answer.correction.settings
        assert day.region.violation(settings) is None
        aim = Aim.of_day(day.evidence, day.recipe, 0.8, ["temperature"], ())
        assert aim.chance(day.factors.coded([settings])) >= 0.8

    def teardown(self):
        if self.rig is not None:
            self.rig.close()
            self.folder.cleanup()


pytestmark = pytest.mark.slow
TestAnswers = Answers.TestCase
TestAnswers.settings = settings(stateful_step_count=15, max_examples=size(12, 300))
