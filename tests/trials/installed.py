"""spraydoe's commands on the Python that TRIED_PYTHON names, in a folder of the test's."""

import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from support.processes import LIMIT_S, PATIENCE_S, Process, command_of


def fetch(port, path):
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/{path}", timeout=PATIENCE_S) as answer:
        return answer.read()


def processes_in(folder):
    """The Pythons that work there. Under Wine, no process stays the child of the one that started it."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        with suppress(OSError):
            if link.readlink() == folder and "python" in command_of(link.parent.name):
                found.append(int(link.parent.name))
    return found


class Installed:
    def __init__(self, folder):
        self._folder, self._started = folder, []

    def python(self, *arguments):
        environment = os.environ | {"TMPDIR": str(self._folder), "PYTHONIOENCODING": "utf-8"}
        options = {"cwd": self._folder, "env": environment, "stdin": subprocess.PIPE}
        self._started.append(process := Process(os.environ["TRIED_PYTHON"], *arguments, **options))
        return process

    def start_unread(self, stalled, *arguments):
        command = [os.environ["TRIED_PYTHON"], "-m", "spraydoe.service", *map(str, arguments)]
        return subprocess.Popen(command, cwd=self._folder, stdin=subprocess.PIPE, stdout=stalled, stderr=stalled)

    def start(self, *arguments):
        return self.python("-m", "spraydoe.service", *arguments)

    def run(self, *arguments, given=b""):
        return self.output_of(self.start(*arguments), given)

    def output_of(self, process, given=b""):
        process.popen.communicate(given, LIMIT_S)
        assert process.wait() == 0, process.log
        return process.log

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.popen.kill()
        for pid in processes_in(self._folder):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        for process in self._started:
            process.wait()
            print(process.log)
        assert not any("Traceback" in process.log for process in self._started)
