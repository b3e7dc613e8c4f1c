"""The offline bench, with short ways to play the rig and to look at what was published."""

import json

from spraydoe.adapters.contract.messages import Message
from spraydoe.adapters.rig.rig import Rig
from spraydoe.adapters.simulation.running import build_rig
from spraydoe.service.runtime.offline import Bench
from spraydoe.service.session.events import Away, Connected, FromRig, Now, Present

from . import oracle


def samples_around(values, count=10, **fields):
    """Mirrored pairs, whose mean is `values`."""
    offsets = [(i // 2 + 1) * (-1) ** i / (200 * count) for i in range(count)]
    return [{name: value * (1 + offset) for name, value in values.items()} | fields for offset in offsets]


class TestBench(Bench):
    __test__ = False

    def __init__(self, config, simulated=False, **options):
        rig = Rig(config)
        super().__init__(rig, build_rig(rig) if simulated else None, **options)

    def from_rig(self, topic, payload):
        raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.deliver(FromRig(Message(f"rig/{topic}", raw), self.now))

    def run_until(self, condition, limit_s=3600, step=0.5):
        end = self.now.monotonic + limit_s
        while not condition(self.state):
            if self.now.monotonic > end:
                raise TimeoutError(f"still {self.state.phase} after {limit_s} s: {self.state.pause_reason}")
            self.advance(step, step)

    def set_clock(self, wall):
        self.now = Now(wall, self.now.monotonic)

    def cut_off(self, seconds):
        """As when the daemon loses the broker for so long. What it sends meanwhile is lost."""
        simulated, self.simulated = self.simulated, None
        self.deliver(Away())
        self.advance(seconds)
        self.simulated = simulated
        self.deliver(Connected(session_was_kept=True), Present())

    def restart(self, session_was_kept=True, rig=None):
        """As after `kill -9`: all that is not committed is gone."""
        self.close()
        self.rig = rig or self.rig
        self._start(session_was_kept)

    def all(self, kind):
        return [message for message in self.published if message.topic == f"service/{kind}"]

    def last(self, kind):
        return self.all(kind)[-1]

    def alarm_codes(self):
        return [alarm.code for alarm in self.all("alarm")]

    def ok(self, command, **fields):
        reply = self.operator(command, **fields)
        assert reply.ok, reply.error
        return reply

    def refused(self, command, **fields):
        reply = self.operator(command, **fields)
        assert not reply.ok
        return reply.error

    def status(self, state, run_id=None, **fields):
        run_id = run_id or self.last("setpoint").run_id
        self.from_rig("status", {"run_id": run_id, "state": state, **fields})
        return run_id

    def spray(self, off=None):
        """Make the commanded run. It comes out as the paper's models predict, plus `off`."""
        setpoint = self.last("setpoint")
        point = dict(zip(oracle.FACTORS, self.rig.default.factors.coded([setpoint.settings])[0], strict=True))
        values = {
            name: oracle.mean(name, point) + (off or {}).get(name, 0) for name in self.rig.default.config.responses
        }
        self.status("spraying")
        self.from_rig("samples", samples_around(values))
        self.status("finished")
        return self.last("result")

    def play_day(self, **fields):
        self.ok("start_day", **fields)
        self.run_until(lambda state: state.paused)
        assert self.state.phase == "done", self.state.pause_reason
