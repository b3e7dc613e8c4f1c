"""Samples stored per second, beside a bare subscriber, and the reply time of `abort` under that load.

The samples are queued at the broker while the subscriber is stopped, so the publisher's speed does not count.
That must take under 15 s, or the broker gives the stopped subscriber up.
"""

import signal
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from support.bench import samples_around
from support.labs import TYPICAL, paper_config
from support.peer import Peer
from support.processes import SPRAYDOE, Mosquitto, Process

BARE = """
import sys, paho.mqtt.client as mqtt
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
def hear(client, _, message):
    if message.topic.endswith("status"):
        client.publish("spraydoe/v1/bare/service/result", '{"run_id": "marker"}')
client.on_message, client.on_subscribe = hear, lambda *_: print("ready", flush=True)
client.connect("127.0.0.1", int(sys.argv[1]))
client.subscribe("spraydoe/v1/bare/rig/#", 1)
client.loop_forever()
"""


def drain(
    process: Process, peer: Peer, run_id: str, messages: int, size: int, aborts: list[float] | None = None
) -> float:
    """Samples a second. The result of a run that nobody commanded marks the end, since it follows the commit."""
    process.popen.send_signal(signal.SIGSTOP)
    samples = samples_around(TYPICAL, 100, run_id=run_id)
    for number in range(messages):
        batch = [samples[(number + i) % 100] | {"seq": number * size + i, "time": time.time()} for i in range(size)]
        sent = peer.publish("rig/samples", batch if size > 1 else batch[0])
        if number % 500 == 0:
            sent.wait_for_publish()
    peer.status("marker", "finished").wait_for_publish()
    mark, done = peer.mark(), threading.Event()

    def abort_again_and_again(seconds: list[float]) -> None:
        while not done.wait(0.2):
            asked = time.perf_counter()
            peer.command("abort")
            seconds.append(time.perf_counter() - asked)

    started = time.perf_counter()
    process.popen.send_signal(signal.SIGCONT)
    aborter = threading.Thread(target=abort_again_and_again, args=(aborts,))
    if aborts is not None:
        aborter.start()
    peer.wait("result", mark, run_id="marker")
    rate = messages * size / (time.perf_counter() - started)
    done.set()
    if aborts is not None:
        aborter.join()
    return rate


def main() -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder / "broker"))
        bare = stack.enter_context(Process(sys.executable, "-c", BARE, broker.port))
        bare.logged("ready")
        daemon = stack.enter_context(Process(*SPRAYDOE, "serve", paper_config(folder, mqtt=broker.settings)))
        to_bare, peer = (stack.enter_context(Peer(broker.port, rig)) for rig in ("bare", "paper"))
        peer.wait("online", online=True)
        peer.command("start_day")
        for done, (messages, size) in enumerate(((20_000, 1), (2000, 100))):
            run_id, aborts = peer.wait("state", phase="commanded", runs_done=done)["run"]["run_id"], []
            peer.status(run_id, "spraying")
            theirs, ours = (
                drain(bare, to_bare, run_id, messages, size),
                drain(daemon, peer, run_id, messages, size, aborts),
            )
            peer.status(run_id, "finished")
            assert peer.wait("result", run_id=run_id)["samples"] == messages * size
            peer.command("resume")
            print(
                f"Samples in messages of {size}: {ours:,.0f} stored a second, "
                f"bare paho {theirs:,.0f}, {ours / theirs:.2f}×. "
                f"{len(aborts)} aborts: median {1000 * median(aborts):.0f} ms, longest {1000 * max(aborts):.0f} ms"
            )
