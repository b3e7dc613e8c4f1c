"""The handshake on a virtual clock, one order at a time, against a PLC that is written from docs/plc.md alone."""

from collections import defaultdict
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from spraydoe.adapters.plc import orders
from spraydoe.adapters.plc.handshake import Handshake
from spraydoe.adapters.plc.link import Clock
from spraydoe.adapters.plc.memory import Memory
from spraydoe.adapters.plc.wiring import Wiring
from spraydoe.adapters.rig.rig import Rig

from .plcs import LIMITS, MODBUS_TAGS, SETTINGS, plc_config

IDLE, RAMPING, SPRAYING, FINISHED, REJECTED, ABORTED = range(6)
RAMP_S, WATCHDOG_S, SCAN_S, READING_S = 0.5, 3, 0.02, 0.4
BEAT_S, TIMEOUT_S = 0.5, 2


@cache
def wiring():
    with TemporaryDirectory() as folder:
        return Wiring.of(Rig(plc_config(Path(folder), MODBUS_TAGS, {"url": "modbus://plc"})))


class ModelPlc:
    """`log` has each state that it entered, with the id. It ramps Active down to 0 when a run ends."""

    def __init__(self, spray_s=2):
        self.spray_s = spray_s
        self.log, self.is_frozen, self.obeys_stop, self.limits = [], False, True, dict(LIMITS)
        self.restart()

    def restart(self):
        self.tags = defaultdict(int, {"PlcBeat": 65500, "BridgeBeat": 65534, "Sensor.Count": 65533})
        self.id, self.since, self.latched, self.measured_at = 0, 0, {}, 0
        self.beat, self.beat_at = self.tags["BridgeBeat"], -WATCHDOG_S

    @property
    def is_running(self):
        return self.tags["State"] in (RAMPING, SPRAYING)

    def states(self):
        return [state for state, _ in self.log]

    def scan(self, now):
        if self.is_frozen:
            return
        tags = self.tags
        tags["PlcBeat"] = (tags["PlcBeat"] + 1) % 65536
        if tags["BridgeBeat"] != self.beat:
            self.beat, self.beat_at = tags["BridgeBeat"], now
        is_stale = now - self.beat_at >= WATCHDOG_S
        if tags["ReqId"] not in (0, self.id):
            if was_running := self.is_running:
                self.enter(ABORTED, now)
            self.id, self.latched = tags["ReqId"], {name: tags[f"Set.{name}"] for name in LIMITS}
            within = all(low <= self.latched[name] <= high for name, (low, high) in self.limits.items())
            self.enter(REJECTED if was_running or is_stale or tags["StopId"] == self.id or not within else RAMPING, now)
            tags["AckId"] = self.id
        elif self.is_running and (is_stale or (self.obeys_stop and tags["StopId"] == self.id)):
            self.enter(ABORTED, now)
        elif self.is_running and now - self.since >= (RAMP_S if tags["State"] == RAMPING else self.spray_s):
            self.enter(tags["State"] + 1, now)
        if now - self.measured_at >= READING_S:
            self.measured_at = now
            self.measure()

    def measure(self):
        """The velocity numbers the readings, and the temperature tells whether the gun sprayed."""
        count = self.tags["Sensor.Count"] = (self.tags["Sensor.Count"] + 1) % 65536
        self.tags["Sensor.temperature"] = 1500 if self.tags["State"] == SPRAYING else 20
        self.tags["Sensor.velocity"], self.tags["Sensor.Valid"] = count, count % 5

    def enter(self, state, now):
        self.tags["State"], self.since = state, now
        self.tags.update({f"Active.{name}": value * (state == SPRAYING) for name, value in self.latched.items()})
        self.log.append((state, self.id))


class Booth:
    """`order` is what the handshake waits for. Time passes only in `advance`, and when a Wait is carried out."""

    def __init__(self, folder, poll_s=0.1, plc=None):
        self.now, self.poll_s, self.plc, self.path = 0.0, poll_s, plc or ModelPlc(), Path(folder) / "memory"
        self.sent, self.logged, self.written = [], [], []
        self.memory, self.memory_fails = None, False
        self.start()

    def start(self):
        self.kill()
        self.memory = Memory(self.path).__enter__()
        self.memory._db.execute("PRAGMA synchronous = OFF")  # no power is cut here
        clock = Clock(lambda: self.now, lambda: self.now, self.poll_s, BEAT_S, TIMEOUT_S)
        self.handshake = Handshake(wiring().tags, wiring().factors, clock, self.memory.memories)
        self.steps, self.has_news, self.wait_ends = self.handshake.work(), False, None
        self.order = next(self.steps)
        self.do(self.handshake.reconnected())

    def kill(self):
        if self.memory:
            self.memory.__exit__()
        self.memory = self.order = None

    def hear(self, topic, run_id, **fields):
        while isinstance(self.order, orders.Effect):  # these take no time
            self.step()
        if self.memory:
            self.do(self.handshake.hear(f"service/{topic}", {"run_id": run_id} | fields))
            self.has_news = True

    def setpoint(self, run_id="a", expires_in=60, **fields):
        expires_at = datetime.fromtimestamp(self.now + expires_in, UTC).isoformat()
        self.hear("setpoint", run_id, **{"settings": SETTINGS, "expires_at": expires_at} | fields)

    def statuses(self, run_id="a"):
        return [payload for topic, payload in self.sent if topic == "rig/status" and payload["run_id"] == run_id]

    def states(self, run_id="a"):
        return list(dict.fromkeys(status["state"] for status in self.statuses(run_id)))

    def samples(self):
        return [payload for topic, payload in self.sent if topic == "rig/samples"]

    def is_about_to(self, kind, name=None):
        """Such as ("Write", "ReqId")."""
        tags = getattr(self.order, "tags", None) or getattr(self.order, "values", ())
        return type(self.order).__name__ == kind and name in (None, *(tag.name for tag in tags))

    def until(self, condition, seconds=30):
        give_up_at = self.now + seconds
        while not condition():
            if self.now > give_up_at:
                return False
            self.step()
        return True

    def reach(self, kind, name=None):
        assert self.until(lambda: self.is_about_to(kind, name)), f"no {kind} of {name}"

    def advance(self, seconds):
        self.until(lambda: False, seconds)

    def pass_time(self, seconds):
        """For the PLC alone, as while a request is on its way."""
        for _ in range(round(seconds / SCAN_S)):
            self.now += SCAN_S
            self.plc.scan(self.now)

    def fail(self):
        self.order = self.steps.throw(orders.LinkError("The cable is out."))

    def land(self, values):
        self.plc.tags.update({tag.name: value for tag, value in values.items()})

    def step(self):
        answer = None
        match self.order:
            case None:
                return self.pass_time(SCAN_S)
            case orders.Connect() | orders.Read() | orders.Write() if self.plc.is_frozen:
                self.pass_time(TIMEOUT_S)
                return self.fail()
            case orders.Read(tags):
                answer = {tag: self.plc.tags[tag.name] for tag in tags}
            case orders.Write(values):
                self.written += [(tag.name, value) for tag, value in values.items()]
                self.land(values)
            case orders.Wait(seconds):
                self.wait_ends = self.wait_ends or self.now + seconds
                if not self.has_news:
                    self.pass_time(SCAN_S)
                    if self.now < self.wait_ends:
                        return None
                self.has_news, self.wait_ends = False, None
            case orders.Claim():
                answer = "plc.memory is full." if self.memory_fails else self.memory.write(self.order)
            case _:
                self.do([self.order])
        try:
            self.order = self.steps.send(answer)
        except StopIteration:
            self.kill()
        return None

    def do(self, effects):
        for effect in effects:
            match effect:
                case orders.Keep() if not self.memory_fails:
                    assert self.memory.write(effect) is None
                case orders.Send(topic, payload):
                    self.sent.append((topic, payload))
                case orders.Log(text):
                    self.logged.append(text)
