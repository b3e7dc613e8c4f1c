"""The page never offers or promises what its user cannot do, and loses none of their work. In real Chromium."""

import re

from playwright.sync_api import expect

from spraydoe.adapters.console.users import Users
from spraydoe.adapters.rig.rig import Rig
from support.bench import samples_around
from support.labs import CENTER, physical
from support.processes import run

PASSWORD = "correct horse"
NEWER_THAN_IPADOS_15 = "AbortSignal.timeout", *(f"Array.prototype.{name}" for name in ("toReversed", "findLast", "at"))


def sign_in(screen, name):
    screen.says("Sign in")
    screen.fill("Name", name)
    screen.fill("Password", PASSWORD)
    screen.press("Sign in")
    screen.shows("#tabs", name)


def record(peer, temperature):
    mark = peer.mark()
    run_id = peer.command("record_run", settings=physical(CENTER), responses={"temperature": temperature})["run_id"]
    peer.wait("result", mark, run_id=run_id)


def test_each_user_gets_a_fresh_page_that_promises_only_what_works(booth, screen):
    booth, page = booth(), screen.page
    users, peer = Users(Rig(booth.config)), booth.peer
    for name, role in {"erik": "engineer", "anna": "operator", "vera": "viewer"}.items():
        users.add(name, role, PASSWORD)
    screen.open(booth.port)
    screen.shows("#hint", "Abort does not work here")
    expect(screen.button("Abort")).to_be_disabled()
    sign_in(screen, "erik")
    page.get_by_label("new initial day").check()
    screen.fill("New note", "Erik's own")
    screen.press("Sign out")
    screen.shows("#hint", "You have signed out. This page cannot show the rig. Abort still works.")
    sign_in(screen, "anna")
    expect(page.get_by_label("New note")).to_have_value("")
    screen.press("Start day")
    screen.says("Approve the next run")

    users.add("anna", "viewer", PASSWORD)
    screen.shows("#hint", "Your role has been changed to viewer. This page cannot show the rig. Abort still works.")
    screen.press("Abort")
    screen.shows("#refusal", "Abort was received")
    peer.command("resume")
    users.remove("anna")
    screen.shows("#hint", re.compile("has been removed.*Abort does not work here"))
    expect(screen.button("Abort")).to_be_disabled()

    sign_in(screen, "vera")
    screen.says("An operator is needed")
    assert page.locator("button:enabled").all_inner_texts() == ["Sign out"]
    users.remove("erik")
    assert "give --open" in run("user", booth.config, "vera", "--remove", code=2).stderr
    run("user", booth.config, "vera", "--remove", "--open")
    screen.shows("#refusal", "This rig is open")
    screen.shows("#tabs", "Open: nobody signs in")


def test_a_day_on_an_old_tablet_with_mistakes_a_reload_and_a_run_to_repeat(booth, screen):
    booth, page = booth(design={"runs": 6}), screen.page
    peer = booth.peer
    page.add_init_script("".join(f"delete {name};" for name in NEWER_THAN_IPADOS_15))
    page.set_viewport_size({"width": 390, "height": 700})
    screen.open(booth.port)
    screen.press("Start day", "Override")
    screen.fill("Kerosene", "")
    screen.press("Use these settings")
    screen.shows("#refusal", "Override: Kerosene needs a number.")
    screen.fill("Kerosene", "21,")
    screen.fill("New note", "Half a thou")
    page.reload()
    expect(page.get_by_label("Kerosene").first).to_have_value("21,")
    expect(page.get_by_label("New note")).to_have_value("Half a thou")
    screen.fill("Kerosene", "99")
    screen.press("Use these settings")
    screen.shows("#refusal", "outside its range")
    screen.press("Cancel")
    expect(page.locator("#refusal")).to_be_hidden()

    for temperature in (1520, 1525, 1515, 1900):
        record(peer, temperature)
    screen.shows("#alarms", "Run 4 does not fit")
    page.locator("#alarms").get_by_role("button", name="Repeat", exact=True).click()
    screen.shows("#now", "Run 5 · chosen by hand")
    screen.button("Approve").click(trial=True)
    expect(page.locator("#now .settings")).to_be_in_viewport(ratio=1)
    page.locator("#footnote").scroll_into_view_if_needed()
    screen.button("Show the run").click(trial=True)
    expect(screen.button("Approve")).to_be_disabled()
    screen.press("Show the run")
    expect(screen.button("Approve")).to_be_enabled()

    page.locator("#runs .flagged").get_by_role("button", name="Amend").click()
    screen.fill("Kerosene", "59")
    screen.fill("Reason", "A slip")
    screen.press("Amend run")
    screen.shows("#refusal", "Kerosene is 59, outside its limits of 16 to 28 l/h")
    assert [reply for reply in peer.all("reply") if reply["command"] == "amend_run"] == []
    screen.fill("Kerosene", "22")
    screen.fill("Temperature", "1519")
    screen.press("Amend run")
    screen.shows("#alarms", "1 alarm whose cause has gone")
    assert "Repeat" not in page.locator("#alarms").inner_text()
    screen.look("over")
    screen.follow("History")
    screen.shows("#days", "1 day")

    page.add_init_script("delete Element.prototype.replaceChildren")
    page.reload()
    screen.shows("body", "This browser is too old")
    screen.page.goto("data:,")
    screen.errors.clear()


def test_a_refusal_goes_with_its_cause_and_end_day_names_what_is_lost(booth, screen):
    booth, page = booth(), screen.page
    peer = booth.peer
    peer.command("start_day", initial=True)
    for temperature in (1520, 1525):
        record(peer, temperature)
    screen.open(booth.port)
    screen.press("End day…")
    screen.shows("#now", "the 2 runs made so far will be lost")
    screen.look("end-initial-day")
    screen.press("Pause instead", "Resume")

    def someone_is_quicker(route):
        peer.command("approve", run_id=route.request.post_data_json["run_id"])
        route.continue_()

    page.route("**/command/approve", someone_is_quicker)
    screen.press("Approve")
    screen.shows("#refusal", "Someone else has approved run 3.")
    peer.spray(peer.wait("setpoint")["run_id"], samples_around({"temperature": 1520}))
    expect(page.locator("#refusal")).to_be_hidden()


def test_a_manual_run_without_samples_asks_for_its_readings_and_raises_no_alarm(booth, screen):
    booth = booth("--manual", run={"silence_s": 0.2}, design={"max_radius": 0.5})
    screen.open(booth.port)
    screen.press("Start day", "Approve", "Spraying", "Finished")
    screen.shows("#now", "type the readings")
    screen.fill("Temperature", "1520")
    screen.press("Save readings")
    assert (booth.peer.wait("result")["responses"], booth.peer.all("alarm")) == ({"temperature": 1520}, [])
