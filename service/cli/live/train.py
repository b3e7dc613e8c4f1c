"""`train`: a rig's own console, on a simulated twin that is thrown away afterwards."""

import logging
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from ....adapters.mqtt.broker import free_port, is_listening
from ....adapters.rig.rig import Rig
from ....adapters.simulation.twin import training_rig, twin_of
from ..output import say, wait_for_no_reader
from . import sandbox
from .signals import stop_on_signal

_PORT = 8051  # never the real console's, where a bookmark leads
_INVITATION = "This is training: the rig is simulated, and nothing is kept. Press Start day there. Ctrl-C ends it."


def run(config: Path, port: int | None, speed: float, as_engineer: bool) -> None:
    stop, is_at_terminal = stop_on_signal(), sys.stdout.isatty()
    wait_for_no_reader()
    logging.getLogger("spraydoe").setLevel(logging.ERROR)  # the page tells the story
    with TemporaryDirectory(prefix="spraydoe-training-") as folder:
        rig = twin_of(Rig(config), Path(folder))
        simulated = training_rig(rig, speed, lambda lesson: say(f"For the trainer: {lesson}"))
        with sandbox.running(rig, simulated, stop):
            port = port or (free_port() if is_listening(_PORT) else _PORT)
            sandbox.show_console(
                rig, port, stop, _INVITATION, is_at_terminal, "engineer" if as_engineer else "operator"
            )
