"""The page in real Chromium, while a relay holds the bytes of the tablet or of the controller."""

import re

from playwright.sync_api import expect

from support.labs import paper_config
from support.processes import eventually
from support.relay import Relay

BAD, CALM = re.compile("bad"), re.compile("calm")


def test_a_tap_that_is_held_up_starts_nothing_and_a_stop_acts_however_late(booth, screen, cleanup):
    booth, page = booth(), screen.page
    relay, peer = cleanup.enter_context(Relay(booth.port)), booth.peer
    page.add_init_script("Date.now = (now => () => now() + 3600e3)(Date.now)")  # the tablet's own clock is wrong
    screen.open(relay.port)
    screen.press("Start day")
    screen.button("Approve").click(trial=True)
    relay.hold()
    screen.press("Approve")
    screen.shows("#refusal", "Approve has had no reply yet")
    screen.shows("#refusal", "lapses 10 s after your tap")
    screen.look("no-reply")
    relay.release()
    screen.shows("#refusal", "Approve: It did not arrive in time, so nothing was done.")
    assert (peer.wait("reply", command="approve")["ok"], peer.all("setpoint")) == (False, [])

    screen.button("Approve").click(trial=True)
    relay.hold(lambda data, is_reply: is_reply and b'"command":"approve"' in data)
    screen.press("Approve")
    run_id = peer.wait("setpoint")["run_id"]
    peer.status(run_id, "spraying")
    screen.shows("#refusal", "Approve has had no reply yet")
    relay.release()
    screen.shows("#refusal", "Approve was done in time")

    relay.hold()
    screen.press("Abort")
    screen.shows("#refusal", "Abort has not arrived. Stop the gun at the rig.")
    screen.says("The console is not answering")
    assert peer.all("cancel") == []
    relay.release()
    peer.wait("cancel", run_id=run_id, stop=True)
    screen.shows("#refusal", re.compile(r"Abort was received \d+ s after your tap"))


def test_an_abort_overtakes_a_resume_and_all_that_other_tabs_are_loading(booth, screen, cleanup):
    booth, page = booth(rig={"mode": "auto"}), screen.page
    relay, peer = cleanup.enter_context(Relay(booth.port)), booth.peer
    peer.command("start_day")
    run_id = peer.wait("setpoint")["run_id"]
    peer.command("pause")
    peer.status(run_id, "rejected")
    screen.open(relay.port)
    relay.hold(lambda data, _: b"POST /api/command/resume" in data)
    screen.press("Resume")
    eventually(lambda: relay.held)
    peer.command("abort")  # by someone who is going into the booth
    mark = peer.mark()
    screen.shows("#hint", "An operator aborted")
    relay.hold(lambda data, _: b"GET /api/history" in data)
    screen.shows("#refusal", "Resume: Someone has pressed Pause or Abort since")
    assert peer.all("setpoint", mark) == []

    for count in range(1, 7):  # which takes every connection that the browser allows
        page.evaluate("void window.open('#history')")
        eventually(lambda count=count: page.evaluate("1") and sum(b"history" in d for d in relay.held) >= count)
    screen.press("Abort")
    eventually(lambda: page.evaluate("1") and [reply for reply in peer.all("reply", mark) if reply["ok"]])


def test_a_controller_that_goes_away_in_mid_run_needs_someone_for_as_long_as_it_is_away(
    booth, screen, mosquitto, start, cleanup, tmp_path
):
    booth, banner = booth(run={"silence_s": 1}), screen.page.locator("#banner")
    relay = cleanup.enter_context(Relay(mosquitto.port))
    mqtt = mosquitto.settings | {"port": relay.port}
    config = paper_config(tmp_path / "rig", True, ["temperature"], mqtt=mqtt, run={"settle_s": 600})
    start("simulate", config, "--speed", 5).logged("connected")
    screen.open(booth.port)
    screen.press("Start day", "Approve")
    screen.says("Spraying")
    relay.hold()
    screen.says("This run needs someone")
    screen.press("Acknowledge")
    screen.shows("#alarms", "This is acknowledged, and goes when its cause does")
    expect(banner).to_have_class(BAD)
    assert "Nothing to do" not in banner.inner_text()
    screen.look("rig-away")
    relay.release()
    screen.says("Spraying")
    expect(banner).to_have_class(CALM)
