"""Runs commands as forks of one process that has done the imports, which would take most of their time.

Each still has a process, a working directory and streams of its own, and goes through `main`.
"""

import atexit
import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

IMPORTS = (
    *(f"spraydoe.service.cli.{name}" for name in ("app", "setup.check", "analysis.fit", "live.running")),
    "spraydoe.service.runtime.daemon",
    *(f"spraydoe.adapters.{name}" for name in ("report.page", "console.server", "plc.opcua", "plc.modbus")),
    "iotcore",
    "openpyxl",
    "scipy.stats",
)


@cache
def _server():
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        return ours, subprocess.Popen([sys.executable, "-P", __file__], stdin=theirs)


class Fork:
    """As much of `Popen` as the tests use. `outputs` are the descriptors of standard output and error."""

    def __init__(self, arguments, outputs, cwd=None, env=None):
        self._news, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        request = json.dumps([arguments, str(cwd or Path.cwd()), dict(env or os.environ)])
        with theirs:
            socket.send_fds(_server()[0], [request.encode()], [theirs.fileno(), *outputs])
        self.args, self.pid, self.returncode = arguments, int(self._news.recv(16)), None

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._news], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(self.args, timeout)
            with self._news:
                self.returncode = int(self._news.recv(16))
        return self.returncode

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _watch(request, news, *outputs):
    """Tells the command's process id, and then its exit code."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    if not (child := os.fork()):
        os.close(news)
        _be_the_command(*json.loads(request), outputs)
    try:
        for output in outputs:
            os.close(output)
        os.write(news, b"%d" % child)
        os.write(news, b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    finally:
        os._exit(0)


def _be_the_command(arguments, cwd, env, outputs):
    for stream, file in enumerate([os.open(os.devnull, os.O_RDONLY), *outputs]):
        os.dup2(file, stream)
        os.close(file)
    sys.stdin, sys.stdout, sys.stderr = os.fdopen(0), os.fdopen(1, "w"), os.fdopen(2, "w", buffering=1)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv, code = ["spraydoe", *arguments], 1
    try:
        import_module("spraydoe.service.cli").main()
    except SystemExit as end:
        code = end.code or 0
    except BaseException:  # noqa: BLE001 - as the interpreter would
        traceback.print_exc()
    threading._shutdown()  # so a thread that would keep the real one from ending does so here too
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


if __name__ == "__main__":
    for name in IMPORTS:
        with suppress(ImportError):  # on musl there is no embedded broker
            import_module(name)
    gc.freeze()  # or each fork would copy every page to look for garbage
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    requests = socket.socket(fileno=os.dup(0))
    while (received := socket.recv_fds(requests, 2**18, 3))[0]:
        if not os.fork():
            requests.close()
            _watch(received[0], *received[1])
        for file in received[1]:
            os.close(file)
