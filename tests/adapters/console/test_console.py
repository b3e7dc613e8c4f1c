"""Days on the live page, in real Chromium."""

import re
import shutil
import signal
import socket
import time
from datetime import date, timedelta

import openpyxl
import pytest
from playwright.sync_api import expect

from spraydoe.adapters.console.users import Users
from spraydoe.adapters.rig.rig import Rig
from support import days
from support.bench import TestBench
from support.labs import CENTER, paper_config, physical, write_csv
from support.plcs import MODBUS_TAGS
from support.processes import ROOT, eventually, free_port, run
from support.screen import MARKUP

UNITS = {"temperature": {"unit": "°C", "tolerance": 35}, "velocity": {"unit": "m/s"}, "flame_width": {"unit": "mm"}}


def approve_until_done(screen):
    """Gives the number of runs."""
    for number in range(1, 10):
        screen.shows("#now", f"Run {number}")
        screen.press("Approve")
        screen.shows("#runs", f"Run {number}")
        expect(screen.page.locator("#headline")).to_have_text(re.compile("Approve|Spray [rt]|Make|Check"))
        if screen.page.locator("#age").inner_text():
            return number
    raise AssertionError("the day does not end")


def test_init_and_train_reach_the_answers_of_a_normal_and_a_shifted_day_and_touch_nothing(
    tmp_path, launch, screen, cleanup
):
    shutil.copy(ROOT / "docs/Ersttag.csv", tmp_path)
    real = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))  # stands in for both broker and PLC
    run("init", "booth-1", "--from", "Ersttag.csv", "--port", real.getsockname()[1], cwd=tmp_path)
    names = ("lambda", "kerosin", "spritzabstand", "förderscheibe")
    with (tmp_path / "booth-1/spraydoe.toml").open("a", encoding="utf-8") as config:
        config.write(f'[plc]\nurl = "modbus://127.0.0.1:{real.getsockname()[1]}"\n')
        config.writelines(f"tags.{key} = {at}\n" for key, at in MODBUS_TAGS["tags"].items())
        config.writelines(
            f'factors."{name}" = {{ set = {100 + 2 * n}, active = {200 + 2 * n} }}\n' for n, name in enumerate(names)
        )
    files = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    process, port = launch("train", "booth-1/spraydoe.toml", "--speed", 20, cwd=tmp_path)
    page = screen.page
    screen.open(port)
    screen.says("No day is open")
    expect(page).to_have_title(re.compile("^TRAINING"))
    screen.look("idle")
    screen.press("Start day")
    assert approve_until_done(screen) < 4
    screen.says("Spray the recipe")
    screen.shows("#now", re.compile(r"Kerosin\s*22 l/h"))
    assert "planned" not in page.locator("#runs").inner_text()
    assert page.locator("button").filter(has_text=re.compile("Exclude|Amend|Change policy")).count() == 0
    assert not re.search(r"link|p-value|r\w{7}-\d|spritzabstand", page.locator("body").inner_text())
    screen.look("recipe")

    screen.press("End day", "Start day…", "Start day")
    assert approve_until_done(screen) == 2
    screen.says("Spray these settings")
    page.get_by_text("Details").click()
    page.set_viewport_size({"width": 390, "height": 844})
    expect(page.get_by_text("On the link's scale")).to_be_visible()
    screen.look("corrected")
    rows = [row.split("\t") for row in page.locator("#corrected tbody tr").all_inner_texts()]
    assert [row[:2] for row in rows[:2]] == [["Lambda", "1.15"], ["Kerosin", "22 l/h"]]
    for _, recipe, spray, change in rows:
        recipe, spray, change = (
            float(text.split()[0].replace("−", "-").replace("none", "0")) for text in (recipe, spray, change)
        )
        assert spray - recipe == pytest.approx(change)
    expect(page.locator("#responses svg")).to_have_count(8)
    for band in page.locator("#samples .band").all():
        assert float(band.get_attribute("height")) <= 55
    screen.press("End day")
    expect(screen.button("Start day…")).to_be_visible()
    screen.says("Spray these settings")
    screen.shows("#age", "Measured just now")
    screen.look("ended")
    screen.fill("New note", "New nozzle")
    page.get_by_label("This was maintenance").check()
    screen.press("Add note")
    screen.says("Do not spray. The answer is out of date")
    expect(page.locator("#corrected")).to_have_count(0)
    screen.look("outdated")

    process.popen.send_signal(signal.SIGINT)
    assert process.wait() == 0
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == files
    real.setblocking(False)
    with pytest.raises(BlockingIOError):
        real.accept()


def test_a_day_with_a_double_tap_an_abort_a_restart_and_an_amendment(
    tmp_path, mosquitto, start, launch, connect, screen
):
    changes = {"rig": {"mode": "approve"}, "design": {"max_radius": 2, "runs": 1}, "responses": UNITS}
    changes |= {"factors": {"D": {"label": MARKUP}}, "simulator": {"day_effects": {"temperature": -20}}}
    config = paper_config(tmp_path, in_physical_units=True, mqtt=mosquitto.settings, **changes)
    daemon, rig = start("serve", config), start("simulate", config, "--speed", 0.01)
    (process, port), peer, page = launch("console", config), connect(mosquitto.port), screen.page
    screen.open(port)
    screen.press("Start day", "Override")
    screen.fill("Kerosene", "1")
    screen.press("Use these settings")
    screen.shows("#refusal", "Kerosene = 1 is outside its range, 16 to 28 l/h")
    expect(screen.button("Approve")).to_have_count(0)
    screen.look("override")
    screen.press("Cancel")
    expect(page.locator("#refusal")).to_be_empty()  # it goes with its cause
    screen.press("Change policy")
    expect(screen.button("Approve")).to_have_count(0)
    screen.press("Cancel", "Pause")

    screen.button("Resume").click(trial=True)
    resume = screen.button("Resume").bounding_box()
    with page.expect_response("**/command/resume"):
        page.touchscreen.tap(resume["x"] + resume["width"] / 2, resume["y"] + 20)
    screen.button("Approve").wait_for()
    approve = screen.button("Approve").bounding_box()
    assert approve["x"] > resume["x"] + resume["width"]
    screen.press("Pause")
    screen.button("Resume").click(trial=True)  # armed, so no timer is left over that the new clock does not know
    page.clock.install()  # so that the gaps between the taps are the page's, however slow this machine is
    page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 60)
    peer.command("resume")

    def tap(then):
        page.touchscreen.tap(approve["x"] + 50, approve["y"] + 20)
        then()
        return screen.button("Approve").count()

    eventually(lambda: tap(lambda: page.clock.run_for(600)))  # an impatient finger on the spot, before Approve is there
    for _ in range(4):
        tap(lambda: page.clock.run_for(600))
    for _ in range(2):
        tap(lambda: page.clock.fast_forward(2000))  # the tablet hangs, and shows nothing meanwhile
    page.clock.resume()
    assert [url for url in screen.requested if url.endswith("approve")] == []
    screen.look("approve")
    screen.button("Approve").dblclick()
    screen.says("The rig is moving to the settings")
    assert len([url for url in screen.requested if url.endswith("approve")]) == 1

    rig.kill()
    start("simulate", config, "--speed", 20)
    screen.shows("#alarms", "Check the rig and the sensor, then resume")
    screen.look("alarm")
    daemon.kill()
    screen.says("Offline: no daemon")
    screen.press("Abort")
    screen.shows("#refusal", "abort was sent, but the daemon looks offline")
    screen.look("offline")
    daemon.start()
    screen.press("Acknowledge", "Resume", "Approve")
    screen.shows("#age", "Measured")
    expect(page.locator("#alarms")).to_be_hidden()
    screen.shows("#headline", "Simulated: ")

    screen.press("Amend")
    screen.fill("Temperature", "1400,5")
    screen.fill("Reason", MARKUP)
    screen.look("amend")
    screen.press("Amend run")
    screen.says("Simulated: Do not spray. Check the rig")
    screen.look("check-rig")
    screen.fill("New note", MARKUP)
    screen.press("Add note")
    screen.shows("#noted", MARKUP)
    report = screen.download("Download the report")
    report.save_as(tmp_path / "report.html")
    audit = list(openpyxl.load_workbook(screen.download("Download the audit").path().open("rb")).active.values)
    [amendment] = [row for row in audit if row[2] == "amendment"]
    assert re.fullmatch(r"Run \S+ is amended: temperature from \S+ to 1400.5\.", amendment[5])
    assert (amendment[3], MARKUP in amendment[4]) == ("console", True)
    assert any(row[5].startswith("acknowledge code=run_failed") for row in audit)
    assert (
        1400.5 in list(openpyxl.load_workbook(screen.download("Download all runs").path().open("rb")).active.values)[1]
    )
    screen.follow("History")
    page.locator("#days td a").click()
    screen.shows("#charts", "Advised then: Check the rig")
    screen.shows("#charts", f"Reason: {MARKUP}")
    assert page.locator("img").count() == 0
    screen.look("day")
    mosquitto.kill()
    screen.says("Offline: no broker")
    process.kill()
    screen.says("The console is not answering")
    screen.look("no-console")

    page.goto((tmp_path / "report.html").as_uri())
    text = page.locator("body").inner_text()
    assert (f"By console: {MARKUP}" in text, "approved by console" in text, "aborted" in text) == (True, True, True)
    assert page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth > 0)") == [True] * 4


def test_a_day_by_hand_with_a_sensors_log_under_up(tmp_path, launch, connect, screen):
    mqtt, log = {"port": free_port()}, tmp_path / "sensor.csv"
    log.write_text("temperature\n")
    rig = {"mode": "approve", "manual": True}
    config = paper_config(
        tmp_path,
        only=["temperature"],
        mqtt=mqtt,
        rig=rig,
        design={"runs": 2, "max_radius": 0.5},
        sensor={"log": log.name},
    )
    process, port = launch("up", config)
    peer = connect(mqtt["port"], filters=["service/#", "rig/samples"])
    screen.open(port)
    screen.press("Start day", "Approve")
    screen.says("Dial in these settings")
    screen.press("Abort")
    screen.says("Stop the gun now")
    assert peer.all("state")[-1]["phase"] == "accepted"
    screen.look("stop")
    screen.press("Stopped", "Resume", "Approve", "Spraying")
    peer.wait("state", phase="spraying")
    with log.open("a") as file:
        file.write("1499\n1501\n1498\n1502\n1497\n1503\n")
    eventually(lambda: peer.all("rig/samples"))
    process.kill_part(" console ")
    screen.says("The console is not answering")
    screen.press("Finished", "Approve", "Type readings")
    screen.fill("Temperature", "0")
    screen.press("Save readings")
    screen.shows("#refusal", "not possible")
    screen.fill("Temperature", "14805")
    screen.press("Save readings")
    screen.shows("#refusal", "Temperature is 14805, where about")
    screen.fill("Temperature", "1480,5")
    process.kill_part(" serve ")
    screen.says("Offline: no daemon")
    screen.says("Dial in these settings")
    screen.look("manual")
    screen.press("Save readings")
    runs = peer.wait("state", phase="done")["runs"]
    assert [run["responses"]["temperature"] for run in runs] == pytest.approx([1500, 1480.5])


def test_an_initial_day_of_a_chosen_process_with_its_progress_and_late_values(tmp_path, launch, screen):
    (config := tmp_path / "rig.toml").write_text(
        """
        rig = { id = "new", mode = "auto" }
        factors.K = { label = "Kerosene", unit = "l/h", min = 16, max = 28 }
        responses = { temperature.unit = "°C", porosity = { unit = "%", late = true } }
        processes.crc.recipes.thin.settings.K = 19
    """,
        encoding="utf-8",
    )
    _, port = launch("train", config, "--speed", 30, "--engineer")
    page = screen.page
    screen.open(port)
    screen.says("No day is open")
    expect(page.locator("#dock button")).to_have_count(0)
    page.get_by_label("Process").select_option("crc")
    page.get_by_label("Recipe").select_option("thin")
    screen.shows("#gun", "Start initial day")
    screen.look("choose")
    screen.press("Start initial day")
    screen.says("The initial day is done")
    screen.shows("#day", "initial day · process crc · recipe thin")
    runs = page.locator("#runs tbody tr").count()
    screen.shows("#responses", f"{runs} of {runs} runs are done")
    screen.shows("#responses", "Model of temperature")
    screen.press("End day")
    screen.follow("History")
    screen.shows("#days", f"{runs} without late values")
    page.locator("#days td a").click()
    screen.press("Late values")
    screen.fill("Porosity", "1,2")
    screen.look("late")
    screen.press("Save late values")
    screen.shows("#charts", "Porosity from no value to 1.2")
    screen.follow("‹ All days")
    screen.shows("#days", f"{runs - 1} without late values")


def test_the_history_has_all_days_with_maintenance_and_the_drift(tmp_path, launch, screen):
    rig = {
        "only": ["temperature", "velocity"],
        "mqtt": {"port": free_port()},
        "responses": {"temperature": UNITS["temperature"]},
    }
    config, names = (
        paper_config(tmp_path, in_physical_units=True, **rig),
        [str(date(2026, 1, 1) + timedelta(n)) for n in range(60)],
    )
    shifts = [45 if n == 5 else 0 if n < 20 else (20 - n) * 0.6 for n in range(60)]
    rows = [
        physical(row)
        for name, shift in zip(names, shifts, strict=True)
        for row in days.exact_day([CENTER], name, temperature=shift)
    ]
    run("import", config, write_csv(tmp_path / "before.csv", rows[:20]))
    bench = TestBench(config, wall=time.time())
    bench.ok("note", text=MARKUP, maintenance=True)
    bench.close()
    run("import", config, write_csv(tmp_path / "after.csv", rows[20:]))
    _, port = launch("console", config)
    screen.open(port, "#history")
    screen.shows("#days", "60 days")
    chart = screen.page.get_by_role("img", name="Temperature on 60 days")
    assert [chart.locator(part).count() for part in (".day", ".beyond", ".limit", ".mark", ".forecast")] == [
        60,
        1,
        2,
        1,
        1,
    ]
    screen.shows("#charts", re.compile(r"reaches its tolerance in (19|20|21) measured days"))
    screen.shows("#charts", MARKUP)
    screen.look("history")
    chart.locator(".beyond").click()
    screen.shows("#charts", f"The day {names[5]}")


def test_three_booths_share_a_broker_and_a_console_and_one_daemon_is_killed(tmp_path, launch, connect, screen):
    mqtt, rigs = {"port": free_port()}, ("east", "middle", "west")
    configs = [
        paper_config(tmp_path / name, only=["temperature"], rig={"id": name, "mode": "approve"}, mqtt=mqtt)
        for name in rigs
    ]
    for config, role in zip(configs, ("operator", "viewer", "engineer"), strict=True):
        Users(Rig(config)).add(MARKUP, role, "correct horse")
    process, port = launch("up", *configs)
    peers, page = {name: connect(mqtt["port"], name) for name in rigs}, screen.page
    card = {name: f"[id='booth {name}']" for name in rigs}
    screen.open(port)
    screen.shows(card["east"], "Sign in")
    screen.look("booths-signed-out")
    screen.fill("Name", MARKUP)
    screen.fill("Password", "correct horse")
    screen.press("Sign in")
    for name, peer in peers.items():
        screen.shows(card[name], "No day is open")
        peer.command("start_day")
        screen.shows(card[name], "An operator is needed" if name == "middle" else "Approve the next run")
    places = [button.bounding_box() for button in page.locator(".abort").all()]
    peers["west"].status("stranger", "spraying")
    screen.shows(card["west"], "1 alarm: Look at the gun")

    process.kill_part(f"serve {configs[0]}")
    screen.shows(card["east"], "Offline: no daemon")
    screen.shows(card["east"], "Paused")
    assert peers["east"].all("state")[-1]["pause_reason"].startswith("The daemon restarted")
    assert not any(state["paused"] for state in peers["middle"].all("state"))
    assert [button.bounding_box() for button in page.locator(".abort").all()] == places
    expect(screen.button("Abort middle")).to_be_disabled()
    screen.press("Abort west")
    peers["west"].wait("cancel", run_id="stranger", stop=True)
    screen.look("booths")

    screen.follow("middle")
    screen.says("An operator is needed")
    assert page.locator("button:enabled").all_inner_texts() == ["Sign out"]
    screen.follow("All booths")

    def colour():
        return page.locator(card["middle"]).evaluate("node => getComputedStyle(node).backgroundColor")

    peers["middle"].command("end_day")
    screen.shows(card["middle"], re.compile("Not cleared.*No day is open"))
    without_answer = colour()
    peers["middle"].command("start_day", runs=1)
    peers["middle"].command("record_run", settings=CENTER, responses={"temperature": 1523})
    screen.shows(card["middle"], re.compile("Cleared to spray.*Spray the recipe"))
    cleared = colour()
    screen.look("booths-cleared")
    peers["middle"].command("note", text="New nozzle", maintenance=True)
    screen.shows(card["middle"], re.compile("Not cleared.*out of date"))
    assert cleared not in (without_answer, colour())
    screen.follow("east")
    screen.press("Resume", "Sign out")
    screen.says("Sign in")
    screen.look("signed-out")
    screen.press("Abort")
    screen.shows("#refusal", "Abort was received")
    peers["east"].wait("state", pause_reason="An operator aborted.")
    assert "[east serve] " in process.log
    assert page.locator("img").count() == 0
