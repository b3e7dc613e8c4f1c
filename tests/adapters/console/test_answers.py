"""Everyone is shown the same answer: the console in real Chromium, its History, the report and the audit."""

import html
import re

from playwright.sync_api import expect

from spraydoe.adapters.console import archive
from spraydoe.adapters.rig.rig import Rig
from support.answers import COLD, FAULTY, USUAL
from support.bench import samples_around
from support.labs import CENTER, physical
from support.processes import run_json
from support.screen import MARKUP

TOLERANT = {"responses": {"temperature": {"tolerance": 30}}, "design": {"runs": 3, "check_first": True}}


def record(peer, *temperatures, **moved):
    ids = []
    for temperature in temperatures:
        mark = peer.mark()
        ids.append(
            peer.command("record_run", settings=physical(CENTER | moved), responses={"temperature": temperature})[
                "run_id"
            ]
        )
        peer.wait("result", mark, run_id=ids[-1])
    return ids


def test_report_history_and_audit_say_what_the_console_showed(booth, screen):
    booth, page, shown = booth(**TOLERANT), screen.page, {}
    peer = booth.peer

    def see(day, headline, tone):
        """Notes the reason and the settings that the banner gave."""
        screen.says(headline)
        expect(page.locator("#banner")).to_have_class(re.compile(tone))
        settings = page.locator("#banner .settings b, #corrected b").all_inner_texts()
        shown.setdefault(day, []).append((page.locator("#hint").inner_text(), settings))

    screen.open(booth.port)
    peer.command("start_day", day="faulty")
    record(peer, FAULTY, FAULTY, FAULTY)
    see("faulty", "Do not spray. Check the rig", "bad")
    peer.command("start_day", day="unfinished", runs=4)
    record(peer, COLD, COLD)
    peer.command("end_day")
    screen.says("No day is open")
    shown["unfinished"] = []
    peer.command("start_day", day="replaced")
    ids = record(peer, USUAL, USUAL, USUAL)
    see("replaced", "Spray the recipe", "sure")
    peer.command("set", runs=5)
    record(peer, COLD - 15, COLD - 15)
    for run_id in ids[:2]:
        peer.command("exclude_run", run_id=run_id)
    peer.command("amend_run", run_id=ids[2], responses={"temperature": COLD - 15})
    record(peer, COLD - 15, COLD - 15)
    screen.says("Spray these settings")
    peer.command("start_day", day="outdated")
    screen.says("Approve the next run")
    record(peer, COLD, COLD, COLD)
    see("outdated", "Spray these settings", "act")
    peer.command("note", text="New nozzle", maintenance=True)
    screen.says("Do not spray. The answer is out of date")
    expect(page.locator("#banner")).to_have_class(re.compile("bad"))

    entries, headlines = run_json("audit", booth.config)["entries"], {}
    for day, answers in shown.items():
        source = archive.download(Rig(booth.config), "report.html", day)[1].decode()
        headlines[day] = html.unescape(re.search(r'<p class="answer.*?>(.*?)</p>', source)[1])
        reported = [
            html.unescape(each)
            for each in re.findall(r'<section class="record">.*?<strong>(.*?)</p>', source, re.DOTALL)
        ]
        audited = [e["text"] for e in entries if (e["kind"], e["day"]) == ("conclusion", day) and e.get("answer")]
        published = {
            s["conclusion"]["published"] for s in peer.all("state") if s["conclusion"] and s["conclusion"]["day"] == day
        }
        screen.open(booth.port, f"#day/{day}")
        screen.shows("#charts h2", f"The day {day}")
        listed = page.locator("#charts .pair:not(#recomputed)").all_inner_texts()
        assert len(reported) == len(audited) == len(listed) == len(published) >= len(answers)
        for (reason, settings), *records in zip(answers, reported, audited, listed, strict=False):
            for text in records:
                assert reason[1:] in text and all(value in text for value in settings)
                assert bool(settings) == ("Kerosene" in text)
    assert headlines["unfinished"].startswith("Nothing was advised")
    assert "maintenance" in headlines["outdated"] and "Check the rig" in headlines["faulty"]
    assert "Spray these settings" in headlines["replaced"] and shown["replaced"][0][1] == ["1.15", "22", "300", "10"]

    screen.open(booth.port, "#day/faulty")
    screen.shows("#charts", "Advised then: Check the rig")
    expect(page.locator("#recomputed")).to_have_count(0)
    for run in archive.day(Rig(booth.config), "faulty")["runs"]:
        peer.command("amend_run", run_id=run.run_id, responses={"temperature": USUAL})
    page.reload()
    screen.shows("#recomputed", re.compile("Recomputed.*no leave to spray.*The recipe would do"))
    screen.look("recomputed")


def test_the_banner_keeps_a_doubt_and_a_miss_and_start_day_asks_first(booth, screen):
    booth, page = booth(**TOLERANT), screen.page
    peer = booth.peer
    screen.open(booth.port)
    peer.command("start_day", runs=5)
    record(peer, USUAL, USUAL, USUAL)
    record(peer, USUAL - 65, FDV=0.3)  # elsewhere, so that no other run is its repeat
    record(peer, USUAL)
    screen.press("Acknowledge", "End day")
    mark = peer.mark()
    screen.press("Start day…")
    screen.shows("#now", "The rig is cleared already")
    screen.says("Spray the recipe")
    screen.shows("#banner", "First look into run 4: its temperature was 1458")
    expect(page.locator("#banner")).to_have_class(re.compile("act"))
    assert [reply for reply in peer.all("reply", mark) if reply["command"] == "start_day"] == []
    screen.look("asks-first")

    screen.press("Start day")
    screen.says("Approve the next run")
    record(peer, COLD, COLD, COLD)
    screen.press("Confirm with a run", "Resume", "Approve")
    peer.spray(peer.wait("setpoint", mark)["run_id"], samples_around({"temperature": 1470}))
    screen.press("End day")
    screen.shows("#runs", "The day ")  # and no longer today's runs
    screen.shows("#banner", re.compile(r"The confirming run 4 missed: temperature was 1470 against 152\d ± \d+"))
    screen.look("missed")


def test_the_start_form_takes_conditions_and_keeps_none_for_the_next_day(booth, screen):
    booth = booth(conditions={"humidity": {"unit": "%"}, "lot": {"levels": ["A", "B"]}})
    screen.open(booth.port)
    screen.fill("Humidity", "61,5")
    screen.page.get_by_label("Lot").select_option("B")
    screen.look("conditions")
    screen.press("Start day")
    booth.peer.wait("state", conditions={"humidity": 61.5, "lot": "B"})
    expect(screen.button("Approve")).to_be_enabled()
    booth.peer.command("end_day")
    expect(screen.page.get_by_label("Humidity")).to_have_value("")


def test_today_is_the_shift_with_a_scanner_a_knob_to_turn_and_a_part_to_find(booth, screen):
    booth, page = booth(**TOLERANT, watch={}), screen.page
    peer = booth.peer
    screen.open(booth.port)
    peer.command("start_day")
    record(peer, USUAL, USUAL, USUAL)
    screen.press("End day")
    screen.shows("#in-force", "assumed to be the advised ones")
    peer.publish("rig/samples", samples_around({"temperature": USUAL + 4}))
    assert peer.wait("reading")["advice"] == "go_on"
    screen.button("Start day…").focus()
    page.keyboard.type(f"{MARKUP}\n")
    screen.shows("#part", MARKUP)
    expect(page.locator("#course circle")).to_have_count(1)
    screen.look("shift")

    for _ in range(2):
        screen.press("Type a reading")
        screen.fill("Temperature", str(USUAL + 55))
        screen.press("Save the reading")
    screen.says(re.compile("Turn to these settings"))
    screen.shows("#alarms", f"since the last good reading: {MARKUP}")
    screen.look("turn")
    screen.press("They are dialled in")
    screen.shows("#in-force", "as the operator gave them")

    screen.follow("History")
    screen.fill("Part or order", "BOLD")
    screen.press("Search")
    page.locator("#found a").click()
    screen.shows("#charts", "Cleared when it was started")
    screen.shows("#charts", f"Temperature {USUAL + 55}")
    screen.look("part")
    assert screen.download("Download its report").suggested_filename.endswith("part.html")


def test_the_bars_show_a_spec_as_it_is_stated_and_the_value_against_it(booth, screen):
    booth = booth(responses={"temperature": {"lower": 1500}}, design={"runs": 3, "check_first": True})
    screen.open(booth.port)
    booth.peer.command("start_day")
    record(booth.peer, COLD, COLD, COLD)
    screen.says("Spray these settings")
    screen.shows(".response", re.compile(rf"at least 1500.*at the recipe\s*{COLD}.*corrected\s*15\d\d"))
    screen.look("specs")
