"""Hypothesis drives the handshake through every fault, at any order. `make soak` runs this long.

A request that has left the bridge cannot be called back. So "never starts after" is checked as far as any bridge could
keep it: no request leaves afterwards, the stop goes first, and one that was on its way is refused or soon ended.
"""

import math
from collections import Counter
from itertools import pairwise
from tempfile import TemporaryDirectory

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from spraydoe.adapters.plc.orders import Claim, Connect, Read, Send, Write
from support.booth import BEAT_S, FINISHED, RAMPING, TIMEOUT_S, WATCHDOG_S, Booth, ModelPlc
from support.plcs import SETTINGS
from support.sizes import size

from .shift import Shift, state_message

MOMENTS = [
    ("Write", "Set.K"),
    ("Read", "Set.K"),
    ("Claim",),
    ("Write", "ReqId"),
    ("Read", "AckId"),
    ("Read", "Active.K"),
    ("Keep",),
    ("Write", "StopId"),
    ("Write", "BridgeBeat"),
]
FAULTS = ["lost", "late", "half", "unanswered", "slow", "cancel", "stop", "bridge dies", "plc restarts", "leave"]
NEWS = [
    *(
        ("state", message)
        for message in (state_message(), state_message("commanded"), state_message(cleared=False), {})
    ),
    *(("online", {"online": True, "instance": instance}) for instance in "ab"),
    ("online", {"online": False}),
]
ENDS_WITHIN_S = WATCHDOG_S + TIMEOUT_S + 2 * BEAT_S


class Witness(Booth):
    """Knows which run each request is for by its settings, which are unique, and not by the bridge's word."""

    def __init__(self, folder, plc):
        self.setpoints, self.unwanted, self.must_stop = {}, {}, set()
        self.run_of, self.requested, self.fenced, self.last_set, self.noted = {}, Counter(), set(), None, None
        self.last_request = None
        self.seen, self.started, self.whole = 0, Counter(), set()
        super().__init__(folder, plc=plc)

    def hear(self, topic, run_id, **fields):
        if self.memory and topic == "cancel" and (fields["stop"] or not self.states(run_id)):
            self.unwanted.setdefault(run_id, self.now)
            self.must_stop.add(run_id)
        super().hear(topic, run_id, **fields)

    def step(self):
        super().step()
        self.note_order()

    def note_order(self):
        """An order has left the bridge as soon as it is given."""
        if self.order is self.noted:
            return
        self.noted, plc = self.order, self.plc
        values = {tag.name: value for tag, value in getattr(self.order, "values", {}).items()}
        if "Set.K" in values:
            self.fenced = set()  # the next run may need StopId for itself
            self.last_set = next(run for run, (k, _) in self.setpoints.items() if k == values["Set.K"])
        if "ReqId" in values:
            run = self.run_of[values["ReqId"]] = self.last_set
            self.requested[run] += 1
            self.last_request = values["ReqId"]
            assert self.requested[run] == 1, "requested twice"
            assert run not in self.must_stop, "requested after a cancel"
            assert self.now <= self.setpoints[run][1] + 1e-6, "requested after its expiry"
            assert 0 < values["ReqId"] < 65536
        if "BridgeBeat" in values and not self.handshake._link.is_up:
            self.fenced = {self.last_request}
        if isinstance(self.order, Read) and plc.is_running and self.run_of[plc.id] in self.must_stop:
            is_ours = self.is_following(self.run_of[plc.id])
            assert not is_ours or ("StopId", plc.id) in self.written, "a read went before the stop"

    def is_following(self, run):
        return not {"aborted", "rejected", "finished"} & set(self.states(run))

    def pass_time(self, seconds):
        for _ in range(round(seconds / 0.02)):
            super().pass_time(0.02)
            self.watch_the_gun()

    def watch_the_gun(self):
        plc = self.plc
        for state, plc_id in plc.log[self.seen :]:
            run = self.run_of[plc_id]
            if state == RAMPING:
                self.started[run] += 1
                self.latched_at = self.now
                assert self.started[run] == 1, "started twice"
                assert plc_id not in self.fenced, "a late request started the gun, though the link was up anew"
            if state == FINISHED:
                self.whole.add(run)
        self.seen = len(plc.log)
        if plc.is_running and not plc.is_frozen:
            run = self.run_of[plc.id]
            if not self.is_following(run) or (not self.states(run) and self.now > self.setpoints[run][1]):
                self.unwanted.setdefault(run, self.now)
            since = max(self.unwanted.get(run, self.now), self.latched_at)
            assert self.now - since <= ENDS_WITHIN_S, "an unwanted run goes on"


class Faults(RuleBasedStateMachine):
    witness = Witness

    @initialize(last_id=st.sampled_from([None, 65533, 65535]), is_endless=st.booleans())
    def begin(self, last_id, is_endless):
        self.folder, self.on_the_way = TemporaryDirectory(), []
        booth = self.booth = self.witness(self.folder.name, ModelPlc(spray_s=1e9 if is_endless else 0.6))
        if last_id:
            booth.memory.write(Claim("old", last_id))
            booth.start()
        booth.advance(0.1)

    def teardown(self):
        if hasattr(self, "booth"):
            self.booth.kill()
            self.folder.cleanup()

    def send(self, run):
        kerosene, expires_at = self.booth.setpoints[run]
        self.booth.setpoint(run, expires_at - self.booth.now, settings=SETTINGS | {"K": kerosene})

    def latest(self):
        return list(self.booth.setpoints)[-1]

    @rule(life_s=st.sampled_from([60, 0.5]), moment=st.sampled_from(MOMENTS), fault=st.sampled_from(FAULTS))
    def a_new_run_meets_a_fault(self, life_s, moment, fault):
        booth = self.booth
        if not booth.memory:
            booth.start()
        if booth.setpoints and not booth.until(lambda: not booth.is_following(self.latest()), 1):
            booth.hear("cancel", self.latest(), stop=True)
        booth.until(lambda: booth.handshake._link.is_up and not booth.plc.is_running, 2)
        number = len(booth.setpoints)
        booth.setpoints[f"r{number}"] = (16 + number / 100, booth.now + life_s)
        self.send(self.latest())
        self.a_fault(moment, fault)

    @precondition(lambda self: self.booth.setpoints)
    @rule(moment=st.sampled_from(MOMENTS), fault=st.sampled_from(FAULTS))
    def a_fault(self, moment, fault):
        booth = self.booth
        booth.until(lambda: booth.is_about_to(*moment), 1.5)
        values = booth.order.values if isinstance(booth.order, Write) else {}
        match fault:
            case "lost" | "late" | "half" | "unanswered" if isinstance(booth.order, Connect | Read | Write):
                booth.land(dict(list(values.items())[: {"half": len(values) // 2, "unanswered": 99}.get(fault, 0)]))
                self.on_the_way += [values] * (fault == "late")
                booth.fail()
            case "slow":
                booth.pass_time(0.7)
            case "cancel" | "stop":
                booth.hear("cancel", self.latest(), stop=fault == "stop")
            case "bridge dies":
                self.on_the_way.append(values)
                booth.kill()
            case "plc restarts":
                booth.plc.restart()
                self.on_the_way.clear()
            case "leave" if booth.memory:
                booth.handshake.leave()

    @precondition(lambda self: self.on_the_way)
    @rule()
    def a_late_write_lands(self):
        values = self.on_the_way.pop(0)
        if "StopId" in {tag.name for tag in values}:
            self.booth.fenced = set()
        self.booth.land(values)
        self.booth.pass_time(0.02)

    @precondition(lambda self: self.booth.setpoints)
    @rule()
    def every_setpoint_comes_again(self):
        for run in self.booth.setpoints:
            self.send(run)
            self.booth.advance(0.1)

    @rule()
    def the_bridge_restarts(self):
        self.booth.start()
        self.booth.advance(0.1)

    @rule(
        seconds=st.sampled_from([0.1, 1.5, ENDS_WITHIN_S + 0.5]), frozen=st.sampled_from([None, None, "plc", "bridge"])
    )
    def time_passes(self, seconds, frozen):
        self.booth.plc.is_frozen = frozen == "plc"
        (self.booth.pass_time if frozen == "bridge" else self.booth.advance)(seconds)
        self.booth.plc.is_frozen = False

    @invariant()
    def what_the_daemon_hears_is_true(self):
        booth = self.booth
        for run in booth.setpoints:
            states = booth.states(run)
            assert len({"finished", "aborted", "rejected"} & set(states)) <= 1, states
            assert "finished" not in states or run in booth.whole, "cut short, yet finished"
            assert "rejected" not in states or not booth.started[run], "started, yet rejected"
        assert all(sample["temperature"] == 1500 for sample in booth.samples())


class ShiftWitness(Witness, Shift):
    """`heard` is what this bridge has heard on this connection, as (time, topic, message, is_retained)."""

    def start(self):
        self.heard, self.last_read, self.right_at, self.ordered_at = [], None, self.now, self.now
        super().start()

    def tell(self, topic, message, is_retained=False):
        self.heard.append((self.now, topic, message, is_retained))
        super().tell(topic, message, is_retained)

    def may_be_cleared(self, kerosene):
        """By the manual: one daemon has been online without a break, from its last state or just after it to now."""
        last = max((n for n, each in enumerate(self.heard) if each[1] == "state"), default=None)
        if last is None or self.heard[last][2] != state_message() or not abs(kerosene - SETTINGS["K"]) <= 0.12:
            return False
        said_at = self.heard[last][0]
        beats = [(n, at, said) for n, (at, topic, said, old) in enumerate(self.heard) if topic == "online" and not old]
        before = [(at, said) for n, at, said in beats if n < last][-1:]
        spell = [(at, said) for at, said in before if said["online"] and said_at - at < 25 - 1e-6]
        spell += [(at, said) for n, at, said in beats if n > last]
        if not spell or not all(said["online"] and said == spell[0][1] for _, said in spell):
            return False
        times = [min(said_at, spell[0][0]), *(at for at, _ in spell), self.now]
        return all(later - earlier < 25 + 1e-6 for earlier, later in pairwise(times))

    def step(self):
        if self.is_about_to("Read", "Active.K"):
            self.last_read = self.plc.tags["Active.K"]
        super().step()

    def note_order(self):
        if self.order is not self.noted and isinstance(self.order, Write | Send):
            self.ordered_at = self.now
            has_run = self.handshake._controller.setpoint is not None
            values = {tag.name: value for tag, value in getattr(self.order, "values", {}).items()}
            if values.get("Cleared"):
                assert self.may_be_cleared(self.last_read) and not has_run, "cleared wrongly"
            if set(values) - {"BridgeBeat", "Cleared"}:
                assert has_run or (list(values) == ["StopId"] and not self.handshake._link.is_up), "the watch commands"
            if isinstance(self.order, Send) and "run_id" not in self.order.payload:
                assert self.order.is_fleeting and not has_run, "a sample without its run"
        super().note_order()

    def land(self, values):
        """A beat that was held up on its way keeps the PLC from seeing for a while that the bridge is gone."""
        is_late = values is not getattr(self.order, "values", None) or self.now > self.ordered_at
        if is_late and "BridgeBeat" in {tag.name for tag in values}:
            self.right_at = self.now
        super().land(values)

    def watch_the_gun(self):
        super().watch_the_gun()
        if self.plc.is_frozen or not self.is_cleared or self.may_be_cleared(self.plc.tags["Active.K"]):
            self.right_at = self.now
        assert self.now - self.right_at <= WATCHDOG_S + 2 * BEAT_S, "Cleared stands wrongly"


class FaultsInProduction(Faults):
    witness = ShiftWitness

    @rule()
    def all_is_well(self):
        booth = self.booth
        booth.until(lambda: booth.handshake._link.is_up, 2)
        booth.beat()
        booth.tell("state", state_message())
        booth.dial()
        booth.advance(BEAT_S + 0.1)
        assert booth.is_cleared or booth.setpoints, "not cleared, though no run has brought a fault"

    @rule(news=st.lists(st.sampled_from(NEWS), min_size=1, max_size=3), was_cleared=st.booleans())
    def the_daemon_speaks(self, news, was_cleared):
        if was_cleared:
            self.all_is_well()
        for topic, message in news:
            self.booth.tell(topic, message)
            self.booth.advance(0.1)

    @rule(retained=st.lists(st.sampled_from(NEWS), unique_by=lambda news: news[0]))
    def the_broker_is_lost_and_found(self, retained):
        self.booth.handshake.disconnected()
        self.booth.heard.clear()
        for topic, message in retained:
            self.booth.tell(topic, message, is_retained=True)
        self.booth.advance(BEAT_S + 0.1)

    @precondition(lambda self: self.booth.is_cleared)
    @rule()
    def the_daemon_is_silent(self):
        self.booth.advance(25.1)

    @rule(kerosene=st.sampled_from([22.07, 22.15, 22.25, math.nan]))
    def a_knob_is_turned(self, kerosene):
        self.booth.dial(K=kerosene)
        self.booth.advance(0.2)


TestFaults, TestFaultsInProduction = Faults.TestCase, FaultsInProduction.TestCase
TestFaults.settings = settings(stateful_step_count=25)
TestFaultsInProduction.settings = settings(stateful_step_count=25, max_examples=size(25, 1000))
