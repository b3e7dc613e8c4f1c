"""Ten booths under one `up` each play a simulated day at once, and are aborted through the console meanwhile."""

import json
import random
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

from support.labs import paper_config
from support.processes import SPRAYDOE, Process, eventually, family_of, free_port

BOOTHS, ABORTS = 10, 6


class Page:
    def __init__(self, port: int, rig: str) -> None:
        self._address, self._opener = f"http://127.0.0.1:{port}/rig/{rig}/api/", build_opener(ProxyHandler({}))

    def ask(self, path: str, body: bytes | None = None) -> dict[str, Any]:
        with self._opener.open(Request(self._address + path, body, {"Content-Type": "application/json"})) as answer:
            return json.load(answer)

    def abort(self) -> float:
        started = time.perf_counter()
        assert self.ask("command/abort", b"{}")["ok"]
        return time.perf_counter() - started

    def play_day(self) -> list[float]:
        """It polls as a browser does. Each abort comes at a random moment, and the day then goes on."""
        seconds, due = [], time.monotonic() + random.uniform(0, 4)
        self.ask("command/start_day", b"{}")
        while (state := self.ask("view")["state"])["phase"] != "done":
            if len(seconds) < ABORTS and time.monotonic() > due:
                seconds.append(self.abort())
                due = time.monotonic() + random.uniform(0, 8)
            elif state["paused"]:
                self.ask("command/resume", b"{}")
            time.sleep(0.25)
        assert state["conclusion"]
        return seconds


def megabytes(pid: int) -> float:
    """Its own memory, and its share of what processes have in common."""
    return int(re.findall(r"^Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text(), re.MULTILINE)[0]) / 1024


def main() -> None:
    with ExitStack() as stack:
        folder, mqtt, port = Path(stack.enter_context(TemporaryDirectory())), {"port": free_port()}, free_port()
        rigs, design = [f"booth-{n}" for n in range(1, BOOTHS + 1)], {"criterion": "d1", "max_radius": 2}
        configs = [paper_config(folder / rig, rig={"id": rig}, mqtt=mqtt, design=design) for rig in rigs]
        up = stack.enter_context(Process(*SPRAYDOE, "up", *configs, "--port", port))
        eventually(lambda: up.log.count("Online at") == BOOTHS)
        for simulator in [stack.enter_context(Process(*SPRAYDOE, "simulate", config)) for config in configs]:
            simulator.logged("connected")
        pages = [Page(port, rig) for rig in rigs]
        idle = [page.abort() for page in pages * 3]
        with ThreadPoolExecutor(BOOTHS) as threads:
            busy = [each for seconds in threads.map(Page.play_day, pages) for each in seconds]
        parts = family_of(up.popen.pid)
        daemons = [megabytes(pid) for pid, command in parts.items() if " serve " in command]
        total = sum(map(megabytes, [up.popen.pid, *parts]))
        up.popen.terminate()
        assert up.wait() == 0
    print(f"Ten booths: {median(daemons):.0f} MB a daemon, at most {max(daemons):.0f}; {total:.0f} MB in all")
    print(
        f"Reply to {len(busy)} aborts: median {1000 * median(busy):.0f} ms, slowest {1000 * max(busy):.0f} ms; "
        f"in the idle shop {1000 * median(idle):.0f} ms, {median(busy) / median(idle):.1f}×"
    )
