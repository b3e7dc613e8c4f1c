"""The daemon's rules, checked from outside after every step of any mix of commands, faults and restarts."""

import json
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from spraydoe.adapters.contract.messages import Message, Request
from spraydoe.adapters.rig.rig import Rig
from spraydoe.service.session.events import Connected, FromRig, Started
from spraydoe.simulators.faults import Faults
from support.bench import TestBench, samples_around
from support.labs import paper_config, write_csv
from support.oracle import INITIAL, glm
from support.packed import samples_in
from support.sizes import size

TIMEOUT_S, RESEND_S = 6, 1
MODEL = {"link": "identity", "terms": ["K", "D"]}
FINAL = ("finished", "rejected", "aborted")
HALTING = ("setpoint_expired", "run_timeout", "setpoint_rejected", "run_failed", "store_failed", "unknown_run")
BRAKES = ("abort", "pause")
GRID = [{"K": k, "D": d} for k in (-1, 0, 1) for d in (-1, 0, 1)]
# Each is an edit of the config: a radius, and the candidates if there are any.
EDITS = [(2.5, None), (1.5, None), (2.5, GRID), (2.5, GRID[1::2])]
levels = st.sampled_from([-3, -2, -1, 0, 0.3, 1, 2])
runs = st.fixed_dictionaries({"K": levels, "D": levels})
rarely = st.sampled_from([False] * 7 + [True])


class Watched(TestBench):
    """Holds each transaction to the rules. It knows only what went in, what came out, and the committed store."""

    def __init__(self, *arguments, **options):
        self.approved, self.first_sent, self.last_word, self.heard = set(), {}, {}, {}
        self.past_expiry, self.replies, self.was_paused = set(), {}, False
        self.process_started_at, self.edit = 0, EDITS[0]
        self.was_done, self.in_progress, self.owed_stops, self.owes_pause = False, None, set(), False
        super().__init__(*arguments, **options)

    def query(self, sql, *parameters):
        with sqlite3.connect(self.rig.store_path) as db:
            rows = db.execute(sql, parameters).fetchall()
        db.close()
        return rows

    def samples(self, run_id):
        with closing(sqlite3.connect(self.rig.store_path)) as db:
            return samples_in(db, run_id)

    def deliver(self, *events):
        holds, self.holds_jobs = self.holds_jobs, True
        published, acknowledged = len(self.published), len(self.acknowledged)
        super().deliver(*events)
        self.check(events, self.published[published:], self.acknowledged[acknowledged:])
        self.holds_jobs = holds
        while self._jobs and not holds:
            self.work()

    def check(self, events, published, acknowledged):
        state, now = self.state, self.now.monotonic
        self.past_expiry |= {run_id for run_id, (_, expiry) in self.first_sent.items() if self.now.wall > expiry}
        for message in (event.message for event in events if isinstance(event, FromRig)):
            status = json.loads(message.payload) if message.topic == "rig/status" else {}
            if status.get("run_id") == self.in_progress and status.get("state") in FINAL:
                self.in_progress = None  # it has ended, even if a failing store keeps that unacknowledged
        requests = [event for event in events if isinstance(event, Request)]
        replies = [message for message in published if message.topic == "service/reply"]
        assert len(replies) == len(requests), "8: every command gets one reply"
        obeyed = set()
        for request, reply in zip(requests, replies, strict=True):
            if request.name in BRAKES:
                self.check_brake(request.name, reply, state, published)
            elif request.id in self.replies:
                assert reply == self.replies[request.id], "8: a repeated id gets the first reply"
            elif reply.ok and reply.command == request.name:
                obeyed.add(request.name)
                if request.name == "start_part":
                    assert self.query("SELECT 1 FROM parts WHERE part = ?", request.command.part), "9: it is stored"
                if request.name == "approve":
                    self.approved.add(request.command.run_id)
                assert request.command.expires_at is None, "8: an expired command is not acted on"
            if request.id and self.query("SELECT 1 FROM commands WHERE command_id = ?", request.id):
                self.replies.setdefault(request.id, reply)

        for message in acknowledged:
            self.check_stored(message)
        if obeyed & {"start_day", "resume"}:
            self.was_done = self.owes_pause = False
        self.owes_pause &= state.day is not None
        assert state.paused or not self.owes_pause, "8: a stop is remembered"
        if any(isinstance(event, Started) for event in events):
            self.process_started_at, self.was_paused = now, False
            assert state.paused or not state.day or self.rig.config.rig.resume_after_restart, "1: a restart pauses"
        if self.was_paused and state.day and not state.paused:
            assert obeyed & {"start_day", "resume"}, "1: only a person lifts a pause"
        self.was_paused = state.paused

        for message in published:
            if message.topic == "service/setpoint":
                self.check_setpoint(message, state, now)
            elif message.topic == "service/alarm":
                assert message.code != "internal_error"
                assert message.code not in HALTING or state.paused or not state.day, "4: such an alarm pauses"
            elif message.topic == "service/reading":
                assert self.query("SELECT 1 FROM readings WHERE reading_id = ?", message.reading_id), "9: it is stored"
            if message.topic in ("service/setpoint", "service/cancel"):
                self.last_word[message.run_id] = now
        self.was_done |= bool(state.day) and min(state.runs_done, self.counted(state.day)) >= state.runs_planned

    def counted(self, day):
        query = "SELECT responses FROM runs WHERE day = ? AND status = 'finished' AND NOT excluded AND source != ?"
        return sum(any(json.loads(values).values()) for (values,) in self.query(query, day, "correction"))

    def check_brake(self, name, reply, state, published):
        assert (reply.command, reply.ok, state.paused or not state.day) == (name, True, True), "8: a stop always stops"
        self.owes_pause = True
        if name == "abort" and self.in_progress:
            stopped = [m.run_id for m in published if m.topic == "service/cancel" and m.stop]
            assert self.in_progress in stopped, "8: an abort reaches whatever the rig is spraying"
            if self.query("SELECT 1 FROM runs WHERE run_id = ? AND status = 'spraying'", self.in_progress):
                self.owed_stops.add(self.in_progress)

    def check_setpoint(self, setpoint, state, now):
        run_id, (k, d) = setpoint.run_id, setpoint.settings.values()
        assert state.day == setpoint.day and not state.paused, "1: only on an open day that is not paused"
        assert run_id in self.approved or (state.mode == "auto" and setpoint.source != "correction"), "1: approval"
        assert not self.was_done or setpoint.source == "correction", "1: a day that was done needs a new resume"
        radius, candidates = self.edit
        assert max(abs(k), abs(d)) <= 2 and k * k + d * d <= radius**2 and k + d <= 2, "2: inside the region"
        assert setpoint.source != "design" or not candidates or setpoint.settings in candidates, "2: a candidate"
        strangers = [states for other, states in self.heard.items() if other.startswith("stranger")]
        assert all(states & set(FINAL) for states in strangers), "3: not while the rig makes a run of its own"
        assert self.query("SELECT commanded FROM runs WHERE run_id = ?", run_id), "3: stored before published"
        assert (setpoint.qos, setpoint.retain) == (0, False), "3: never retained or queued"
        assert not self.heard.get(run_id), "4: not repeated once it is answered"
        self.first_sent.setdefault(run_id, (now, datetime.fromisoformat(setpoint.expires_at).timestamp()))
        for other, (sent, _) in self.first_sent.items():
            heard = self.heard.get(other, set())
            has_expired = not heard and (now >= sent + TIMEOUT_S or other in self.past_expiry)
            assert other == run_id or heard & set(FINAL) or has_expired, "3: one run is live at a time"

    def check_stored(self, message):
        if message.topic == "rig/status":
            status = json.loads(message.payload)
            self.heard.setdefault(status["run_id"], set()).add(status["state"])
            if status["state"] not in FINAL:
                self.in_progress = status["run_id"]
            else:
                self.owed_stops.discard(status["run_id"])
                self.in_progress = None
            texts = self.query("SELECT text FROM events WHERE subject = ?", status["run_id"])
            assert any(status["state"] in text for (text,) in texts), "9: an acknowledged status is stored"
        elif message.topic == "rig/samples":
            batch = json.loads(message.payload)
            for sample in filter(lambda each: "run_id" in each, batch if isinstance(batch, list) else [batch]):
                stored = [seq for _, seq, _ in self.samples(sample["run_id"]) if seq == sample["seq"]]
                assert len(stored) <= 1, "6: a repeated seq is one sample"
                assert (
                    stored or self.heard.get(sample["run_id"], set()) & set(FINAL) or self.has_expired(sample["run_id"])
                ), "9: an acknowledged sample is stored"

    def has_expired(self, run_id):
        return self.query("SELECT 1 FROM runs WHERE run_id = ? AND status = 'expired'", run_id)


class Session(RuleBasedStateMachine):
    bench = None

    @initialize(mode=st.sampled_from(["auto", "approve"]), resumes=st.booleans(), seed=st.integers(0, 99))
    def start(self, mode, resumes, seed):
        self.folder, self.mode, self.resumes, self.seed = TemporaryDirectory(), mode, resumes, seed
        self.bench = Watched(self.config(*EDITS[0]), simulated=True)
        self.bench.simulated.speed = 4
        self.bench.operator("start_day")

    def config(self, radius, candidates):
        folder = Path(self.folder.name)
        listed = candidates and write_csv(folder / "candidates.csv", candidates * 10)
        return paper_config(
            folder,
            only=["temperature"],
            rig={"mode": self.mode, "resume_after_restart": self.resumes},
            factors={"L": None, "FDV": None, "K": {"resolution": 0.5}, "D": {"resolution": 0.5}},
            responses={"temperature": MODEL},
            design={"runs": 2, "max_radius": radius, "constraints": ["K + D <= 2"], "candidates": listed},
            run={"accept_timeout_s": TIMEOUT_S, "resend_s": RESEND_S, "run_timeout_s": 20, "silence_s": 3},
            schedule={"prepare_day": "0 9 * * *"},
            storage={"backups_kept": 0},
            watch={},
            simulator={"seed": self.seed},
        )

    def send(self, name, is_late=False, identifier=None, **fields):
        extras = {"id": identifier, "expires_at": "2001-01-01T00:00:00Z" if is_late else None}
        self.bench.operator(name, **fields, **extras)

    @rule(
        name=st.sampled_from(["start_day", "end_day", "pause", "resume", "abort", "skip", "confirm"]),
        is_late=rarely,
        identifier=st.sampled_from([None, None, None, "a", "b"]),
        has_stray_field=rarely,
    )
    def command(self, name, is_late, identifier, has_stray_field):
        self.send(name, is_late, identifier, **{"why": "smoke"} if has_stray_field else {})

    @rule(then=st.lists(st.sampled_from(["confirm", "resume", "skip"]), max_size=3))
    def finish_the_day(self, then):
        state = self.bench.state
        for value in range(state.runs_planned - state.runs_done):
            self.record_run({"K": 0, "D": 0}, 1500 + value)
        for name in then:
            self.send(name)

    @rule(number=st.integers(0, 2), state=st.sampled_from(["accepted", "spraying", "finished", "aborted"]))
    def a_run_of_the_rigs_own(self, number, state):
        self.bench.from_rig("status", {"run_id": f"stranger-{number}", "state": state})

    @rule(value=st.sampled_from([3.4e38, -9999, 1e308]), is_setting=st.booleans())
    def an_absurd_value(self, value, is_setting):
        controller = self.bench.simulated.controller
        if controller.state == "spraying":
            fields = {"settings": {"K": value}} if is_setting else {"readings": {"temperature": value}}
            self.bench.from_rig("status", controller.report("finished", **fields)[0])

    @rule(seconds=st.sampled_from([0, 1, 3, 6]))
    def carry_on(self, seconds):
        self.send("resume" if self.bench.state.day else "start_day")
        self.approve(False)
        self.bench.advance(seconds)

    @rule(is_late=rarely)
    def approve(self, is_late):
        run = self.bench.state.run
        self.send("approve", is_late, run_id=run.run_id if run else "stale")

    @rule(settings=runs)
    def override(self, settings):
        self.send("override", settings=settings)

    @rule(
        change=st.sampled_from([{"mode": "auto"}, {"mode": "approve"}, {"runs": 1}, {"runs": 3}, {"criterion": "d1"}])
    )
    def set(self, change):
        self.send("set", **change)

    @rule(settings=runs, value=st.integers(1450, 1550))
    def record_run(self, settings, value):
        self.send("record_run", settings=settings, responses={"temperature": value})

    @rule(name=st.sampled_from(["exclude_run", "include_run", "repeat_run"]), index=st.integers(0, 9))
    def revisit(self, name, index):
        if results := self.bench.all("result"):
            self.send(name, run_id=results[index % len(results)].run_id)

    @rule(index=st.integers(0, 9), value=st.sampled_from([1470, 1530, None, 3.4e38]))
    def amend(self, index, value):
        if results := self.bench.all("result"):
            self.send("amend_run", run_id=results[index % len(results)].run_id, responses={"temperature": value})

    @rule(seconds=st.sampled_from([0.5, 1, 2, 7]))
    def wait(self, seconds):
        self.bench.advance(seconds)

    @rule(fault=st.sampled_from(list(vars(Faults()))), chance=st.sampled_from([0, 0.3, 1]))
    def fault(self, fault, chance):
        processes = self.bench.simulated.processes
        processes["default"] = replace(processes["default"], faults=Faults(**{fault: chance}))

    @rule(name=st.sampled_from(["pause", "abort", "skip"]), seconds=st.sampled_from([2, 7]))
    def command_while_the_rig_is_cut_off(self, name, seconds):
        self.fault("drop", 1)
        self.carry_on(0)
        self.send(name)
        self.bench.advance(seconds)
        self.fault("drop", 0)

    @rule(back=st.integers(1, 3))
    def an_old_status_comes_again(self, back):
        for message in [m for m in self.bench.acknowledged if m.topic == "rig/status"][-back:]:
            self.bench.deliver(FromRig(message, self.bench.now))

    @rule(value=st.sampled_from([1520, 1460, 1300]), part=st.sampled_from([None, "a", "b"]), ends=st.booleans())
    def a_part_and_a_reading(self, value, part, ends):
        """`check_setpoint` holds for these as for all else, and so nothing here can move the gun."""
        if self.bench.state.phase in ("done", "idle") and not self.bench.loop.held:
            self.send("start_part", part=part) if part else self.send("end_part")
            self.bench.from_rig("samples", samples_around({"temperature": value}))
            self.bench.advance(4 * ends, 4)

    @rule()
    def junk(self):
        self.bench.deliver(FromRig(Message("rig/junk", b"{"), self.bench.now))

    @rule(holds=st.booleans())
    def slow_analysis(self, holds):
        self.bench.holds_jobs = holds
        self.bench.work()

    @rule(is_full=rarely)
    def disk(self, is_full):
        self.bench.store.db.execute(f"PRAGMA query_only = {int(is_full)}")

    @rule(session_was_kept=st.booleans(), edit=st.none() | st.sampled_from(EDITS))
    def restart(self, session_was_kept, edit):
        bench = self.bench
        unacknowledged, bench.edit = bench.loop.held, edit or bench.edit
        bench.restart(session_was_kept, Rig(self.config(*edit)) if edit else None)
        bench.deliver(*unacknowledged if session_was_kept else ())

    @rule(name=st.sampled_from(BRAKES))
    def a_stop_on_a_failing_store_and_then_a_crash(self, name):
        self.disk(True)
        self.send(name)
        self.restart(True, None)

    @rule(seconds=st.sampled_from([0, 2]))
    def lose_the_connection(self, seconds):
        bench, sent = self.bench, len(self.bench.all("setpoint"))
        bench.cut_off(seconds)
        bench.process_started_at = bench.now.monotonic
        if not self.resumes:
            assert bench.state.paused or not bench.state.day, "1: whoever was away asks first"
            assert len(bench.all("setpoint")) == sent, "1: whoever was away asks first"

    @rule(session_was_kept=st.booleans())
    def broker_returns(self, session_was_kept):
        self.bench.deliver(Connected(session_was_kept))

    @rule(seconds=st.sampled_from([-86_400, -3600, 3600, 86_400]))
    def clock_jumps(self, seconds):
        self.bench.set_clock(self.bench.now.wall + seconds)

    @invariant()
    def nothing_unanswered_is_left_alone(self):
        bench = self.bench
        if bench.state.phase == "commanded":
            run_id = bench.state.run.run_id
            since = max(bench.last_word.get(run_id, 0), bench.process_started_at)
            assert bench.now.monotonic - since <= RESEND_S + 0.5, "4: a setpoint or its cancel is repeated"
        for run_id in bench.owed_stops:
            since = max(bench.last_word[run_id], bench.process_started_at)
            assert bench.now.monotonic - since <= RESEND_S + 0.5, "8: a stop is repeated, after a restart too"

    @invariant()
    def results_are_whole_and_stable(self):
        bench, first = self.bench, {}
        for result in bench.all("result"):
            assert first.setdefault(result.run_id, result.payload()) == result.payload(), "5: a repeat is the same"
        for result in bench.all("result")[-1:]:
            count = len(bench.samples(result.run_id))
            assert result.samples == count or not result.counted, "6: nothing is added after the result"
        if not (bench._jobs or bench.loop.state.store_failure):
            finished = {run_id for run_id, states in bench.heard.items() if "finished" in states}
            assert finished <= set(first), "5: every finished gets a result"
            self.check_fit_and_plan(bench.state)

    def check_fit_and_plan(self, state):
        stored = self.bench.query(
            "SELECT day, settings, responses, source FROM runs WHERE status = 'finished' AND NOT excluded"
        )
        later = [json.loads(s) | json.loads(r) | {"day": day, "source": source} for day, s, r, source in stored]
        practice = {name for (name,) in self.bench.query("SELECT name FROM days WHERE simulated")}
        later = [run for run in later if state.day in practice or run["day"] not in practice]
        today = [run for run in later if run["day"] == state.day and run["temperature"]]
        assert state.runs_done == sum(run["source"] != "correction" for run in today), "5: each run counts once"
        assert all(abs(run["K"]) < 3 and (run["temperature"] or 0) < 1e4 for run in later), "7: no absurd value counts"
        if today and state.day_effects != getattr(self, "checked", None):
            self.checked = state.day_effects
            expected = glm(INITIAL + [run for run in later if run["day"] != state.day] + today, "temperature", MODEL)
            assert state.day_effects["temperature"].estimate == pytest.approx(expected.params[-1], abs=1e-4), "7, 10"
        if state.phase == "awaiting_approval" and state.run.source != "correction":
            assert len(state.plan) == state.runs_planned - state.runs_done, "10: all remaining runs are planned"

    def teardown(self):
        if self.bench is not None:
            ids = Counter({setpoint.payload(): setpoint.run_id for setpoint in self.bench.all("setpoint")}.values())
            self.bench.close()
            self.folder.cleanup()
            assert max(ids.values(), default=1) == 1, "a run_id is never reused"


pytestmark = pytest.mark.slow
TestRules = Session.TestCase
TestRules.settings = settings(stateful_step_count=60, max_examples=size(30, settings().max_examples))
