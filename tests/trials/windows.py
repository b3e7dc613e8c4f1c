"""What only Windows can get wrong. Run by `make windows`."""

import stat

from support.labs import paper_config
from support.processes import eventually, free_port, is_listening, stalled_pipe

from .installed import fetch


def test_the_console_does_without_the_proactor_loop(tmp_path, spraydoe):
    config = paper_config(tmp_path, mqtt={"port": free_port()}).name
    code = "import asyncio; asyncio.ProactorEventLoop.__init__ = None; import spraydoe.service.__main__"
    spraydoe.python("-c", code, "console", config, "--port", port := free_port()).logged("The console is at")
    assert b"<html" in fetch(port, "")


def test_a_stalled_log_holds_up_neither_a_day_nor_the_libraries_that_history_loads(
    tmp_path, cleanup, spraydoe, connect
):
    config, stalled = (
        paper_config(tmp_path, mqtt={"port": (broker := free_port())}).name,
        cleanup.enter_context(stalled_pipe()),
    )
    spraydoe.start_unread(stalled, "serve", config)
    spraydoe.start_unread(stalled, "console", config, "--port", port := free_port())
    (peer := connect(broker)).wait("online", online=True)
    peer.command("start_day")
    peer.wait("setpoint")
    assert peer.command("abort")["ok"]
    eventually(lambda: is_listening(port))
    assert b"stretches" in fetch(port, "api/history")


def test_no_other_account_may_read_the_users_file(tmp_path, spraydoe):
    """Wine shows an ACL as a mode, where the others are Everyone."""
    config = paper_config(tmp_path)
    spraydoe.run("user", config.name, "anna", "--role", "operator", given=b"a long password\n")
    assert config.stat().st_mode & stat.S_IRWXO
    assert not config.with_suffix(".users.json").stat().st_mode & stat.S_IRWXO


SHARERS = """
import ctypes, time
from spraydoe.service.runtime.parts import Part
kernel = ctypes.windll.kernel32
part = Part("broker", ["broker", %d], ["listens"])
while not part.has_said:
    part.keep_up()
    time.sleep(0.1)
print("in this console:", kernel.GetConsoleProcessList((ctypes.c_ulong * 9)(), 9))
"""


def test_no_part_shares_the_window_of_up_and_would_be_killed_with_it(spraydoe):
    in_a_console = (
        "import subprocess as s, sys; "
        "print(s.check_output([sys.executable, '-c', sys.argv[1]], creationflags=s.CREATE_NO_WINDOW, text=True))"
    )
    assert "in this console: 1\n" in spraydoe.output_of(spraydoe.python("-c", in_a_console, SHARERS % free_port()))
