"""Real processes: spraydoe's commands and Mosquitto."""

import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryFile

import pytest

from .warm import Fork

ROOT = Path(__file__).parents[2]
NODE_MODULES = ROOT / ".venv/node/node_modules"
SPRAYDOE = [sys.executable, "-m", "spraydoe.service"]
PATIENCE_S, LIMIT_S = 60, 180
# Each worker has ports of its own, below those that the system hands out, so none is taken while its server is down.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 16
_PORTS = cycle(random.sample(range(11_000 + _WORKER, 32_000, 16), 1000))  # Chromium refuses 10080


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def required(program):
    path = shutil.which(program, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if path is None:
        lacking(f"{program} is not installed")
    return path


def free_port():
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port := next(_PORTS)))
            return port


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value


@contextmanager
def stalled_pipe():
    """The writing end of a pipe that is full, and that nobody reads."""
    unread, full = os.pipe()
    try:
        os.set_blocking(full, False)
        with suppress(BlockingIOError):
            while True:
                os.write(full, b"\n" * 4096)
        os.set_blocking(full, True)
        yield full
    finally:
        os.close(unread)
        os.close(full)


def _may_fork(arguments):
    """Not those whose own start is what counts, or that start further interpreters."""
    return sys.platform == "linux" and arguments[0] not in ("demo", "study", "up")


def _run_forked(arguments, **options):
    with TemporaryFile("w+") as out, TemporaryFile("w+") as errors:
        fork = Fork(arguments, [out.fileno(), errors.fileno()], **options)
        try:
            code = fork.wait(LIMIT_S)
        finally:
            fork.kill()
        out.seek(0)
        errors.seek(0)
        return subprocess.CompletedProcess(arguments, code, out.read(), errors.read())


def run(*arguments, code=0, cold=False, **options):
    """`cold` starts a new interpreter, as is needed to see what it imports, or to give it input."""
    arguments = list(map(str, arguments))
    if _may_fork(arguments) and not cold:
        done = _run_forked(arguments, **options)
    else:
        done = subprocess.run([*SPRAYDOE, *arguments], capture_output=True, text=True, timeout=LIMIT_S, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stdout + done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)


def family_of(pid):
    """The command line of each living process below this one, by its id."""
    tasks = Path(f"/proc/{pid}/task")
    if not Path("/proc/self/task").exists():
        pytest.skip("this system has no /proc")
    found = {}
    for child in (int(word) for file in tasks.glob("*/children") for word in file.read_text().split()):
        found |= {child: command_of(child)} | family_of(child)
    return found


def command_of(pid):
    """Empty once it has ended."""
    try:
        return Path(f"/proc/{pid}/cmdline").read_text().replace("\0", " ")
    except OSError:
        return ""


class Process:
    """Runs in the background, with standard error and output gathered in `log`."""

    def __init__(self, *command, **options):
        self.command, self.options, self.log = [str(part) for part in command], options, ""
        self.start()

    def start(self):
        ours, theirs = os.pipe()
        self.popen = self._spawn(theirs)
        os.close(theirs)
        self._reader = threading.Thread(target=self._read, args=(ours,), daemon=True)
        self._reader.start()

    def _spawn(self, output):
        return subprocess.Popen(self.command, stdout=output, stderr=output, **self.options)

    def _read(self, output):
        with os.fdopen(output) as stream:
            for line in stream:
                self.log = self.log[-1_000_000:] + line

    def logged(self, text):
        def has_it():
            assert self._reader.is_alive() or text in self.log, self.log
            return text in self.log

        eventually(has_it, f"{text!r} in the log")

    def wait(self):
        code = self.popen.wait(PATIENCE_S)
        self._reader.join(PATIENCE_S)
        return code

    def kill(self):
        self.popen.kill()
        self.wait()

    def kill_part(self, words):
        """The one process below it with these words in its command line."""
        [pid] = [pid for pid, command in family_of(self.popen.pid).items() if words in command]
        os.kill(pid, signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Command(Process):
    """One of spraydoe's."""

    def __init__(self, *arguments, **options):
        super().__init__(*SPRAYDOE, *arguments, **options)

    def _spawn(self, output):
        arguments = self.command[len(SPRAYDOE) :]
        return Fork(arguments, [output] * 2, **self.options) if _may_fork(arguments) else super()._spawn(output)


class Mosquitto(Process):
    """With the shipped config. If `secured`, also with its passwords and ACL; each password is `<user>-secret`."""

    def __init__(self, folder, secured=False, persistent=True, listener="", queued=None):
        self.port = free_port()
        folder.mkdir(exist_ok=True)
        text = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text()
        text = text.replace("listener 1883 127.0.0.1", f"listener {self.port} 127.0.0.1\n{listener}")
        text = text.replace("/etc/mosquitto", str(folder)).replace("/var/lib/mosquitto", str(folder))
        if secured:
            shutil.copy(ROOT / "deploy/mosquitto/acl", folder)
            (folder / "passwords").write_text(
                "".join(f"{u}:{u}-secret\n" for u in ("spraydoe", "rig", "operator", "viewer"))
            )
            subprocess.run([required("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
        else:
            text = text.replace("allow_anonymous false", "allow_anonymous true")
            text = text.replace("\npassword_file", "\n#").replace("\nacl_file", "\n#")
        if queued:
            text = text.replace("max_queued_messages 100000", f"max_queued_messages {queued}")
        if not persistent:
            text = text.replace("persistence true", "persistence false")
        as_root = "user root\n" if os.geteuid() == 0 else ""  # or it becomes a user who cannot read `folder`
        (folder / "mosquitto.conf").write_text(as_root + text)
        super().__init__(required("mosquitto"), "-c", folder / "mosquitto.conf")

    def start(self):
        super().start()
        eventually(lambda: self.popen.poll() is not None or is_listening(self.port), "Mosquitto")
        assert self.popen.poll() is None, self.log

    @property
    def settings(self):
        return {"embedded": False, "port": self.port}
