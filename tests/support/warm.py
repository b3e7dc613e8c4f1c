"""Runs short commands as forks of one process that has done the imports, which would take most of their time.

Each still has a process, a working directory and streams of its own, and goes through `main`.
"""

import atexit
import json
import os
import signal
import subprocess
import sys
import traceback
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

IMPORTS = ("cli.app", "cli.check", "cli.fit", "runtime.daemon")
LIMIT_S = 180


@cache
def _server():
    return subprocess.Popen([sys.executable, "-P", __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def run_warm(arguments, cwd=None, env=None):
    server = _server()
    with TemporaryDirectory() as folder:
        request = [arguments, str(cwd or Path.cwd()), dict(env or os.environ), folder]
        print(json.dumps(request), file=server.stdin, flush=True)
        code = int(server.stdout.readline())
        return subprocess.CompletedProcess(arguments, code, *(Path(folder, name).read_text() for name in "12"))


def _be_the_command(arguments, cwd, env, folder):
    signal.alarm(LIMIT_S)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream in (1, 2):
        os.dup2(os.open(Path(folder, str(stream)), os.O_WRONLY | os.O_CREAT), stream)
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
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


if __name__ == "__main__":
    for name in (*(f"spraydoe.service.{name}" for name in IMPORTS), "spraydoe.adapters.report.page", "openpyxl"):
        import_module(name)
    for line in sys.stdin:
        if not (child := os.fork()):
            _be_the_command(*json.loads(line))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
