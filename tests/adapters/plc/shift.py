"""A booth in production: its bridge watches and has the tag Cleared, and the tests play the daemon."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from spraydoe.adapters.plc.handshake import Handshake
from spraydoe.adapters.plc.wiring import Wiring
from spraydoe.adapters.rig.rig import Rig
from support.booth import WATCHDOG_S, Booth
from support.plcs import MODBUS_TAGS, SETTINGS, plc_config

ONLINE = {"online": True, "instance": "a"}


def state_message(phase="done", settings=SETTINGS, **changes):
    """As much of `service/state` as bears on Cleared."""
    conclusion = {"cleared": True, "process": "default", "correction": {"settings": settings}}
    return {"phase": phase, "conclusion": conclusion | changes}


@cache
def wiring(watches, has_cleared):
    with TemporaryDirectory() as folder:
        keys = {"url": "modbus://plc", "tags": {"cleared": 6 if has_cleared else None}}
        return Wiring.of(Rig(plc_config(Path(folder), MODBUS_TAGS, keys, watch={} if watches else None)))


class Shift(Booth):
    def __init__(self, folder, watches=True, has_cleared=True, **options):
        self.wiring = wiring(watches, has_cleared)
        super().__init__(folder, **options)
        self.dial()

    def start(self):
        super().start()
        wiring, clock = self.wiring, self.handshake._clock
        self.handshake = Handshake(wiring.tags, wiring.factors, clock, self.memory.memories, wiring.watches)
        self.steps = self.handshake.work()
        self.order = next(self.steps)

    def dial(self, **changes):
        self.plc.tags.update({f"Active.{name}": value for name, value in (SETTINGS | changes).items()})

    def tell(self, topic, message, is_retained=False):
        if self.memory:
            self.do(self.handshake.hear(f"service/{topic}", message, is_retained))
            self.has_news = True

    def beat(self, instance="a", is_retained=False):
        self.tell("online", ONLINE | {"instance": instance}, is_retained)

    @property
    def is_cleared(self):
        """As the PLC takes it."""
        return self.plc.tags["Cleared"] == 1 and self.now - self.plc.beat_at < WATCHDOG_S

    def samples(self):
        return [sample for sample in super().samples() if "run_id" in sample]

    def samples_outside_runs(self):
        return [sample for sample in super().samples() if "run_id" not in sample]
